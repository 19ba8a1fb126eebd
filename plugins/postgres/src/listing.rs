//! A full listing, in the order of the key. Its checkpoint is taken before its first row is read, so whatever changes
//! during the listing is read again afterwards.

use sconce_sdk::{Error, Page, PageRequest, Position, Problem, Result};
use serde::{Deserialize, Serialize};

use crate::catalog::{Changes, Source};
use crate::key::{self, Key};
use crate::rows::{Documents, Range};
use crate::wire::Client;
use crate::{cursor_column, replication};

#[derive(Serialize, Deserialize)]
struct Cursor {
    after: Option<Key>,
    digest: u64,
    /// The beginning of the change feed that covers the rows read so far.
    epoch: Option<u64>,
}

impl Position for Cursor {
    const FORMAT: u32 = 1;
}

pub fn page(client: &mut Client, sources: &[Source], source: &Source, request: &PageRequest) -> Result<Page> {
    let mut documents = Documents::default();
    let saved = replication::Checkpoint::decode(request.checkpoint.as_deref()).ok().flatten();
    let mut cursor = match Cursor::decode(request.cursor.as_deref())? {
        Some(cursor) if cursor.digest != source.digest() => return Err(Error::position_lost("its columns changed")),
        Some(Cursor { epoch: Some(epoch), .. }) if saved.as_ref().is_some_and(|saved| saved.epoch != epoch) => {
            return Err(Error::position_lost("replication began anew during the listing"));
        }
        Some(cursor) => cursor,
        None => begin(client, sources, source, saved, &mut documents.page)?,
    };
    let range = Range { stamp: None, condition: "true", after: cursor.after.as_ref(), limit: request.page_size };
    cursor.after = documents.add_range(client, source, &range)?;
    if cursor.after.is_none() {
        documents.page.problems.extend(rows_without_key(client, source)?);
    }
    Ok(Page { next_cursor: cursor.after.is_some().then(|| cursor.encode()), ..documents.page })
}

fn begin(
    client: &mut Client,
    sources: &[Source],
    source: &Source,
    saved: Option<replication::Checkpoint>,
    page: &mut Page,
) -> Result<Cursor> {
    let mut epoch = None;
    page.checkpoint = match source.changes {
        Changes::Unknown => None,
        Changes::Stamped { .. } => Some(cursor_column::Checkpoint::now(client, source)?.encode()),
        Changes::Replicated => {
            let checkpoint = replication::begin(client, sources, saved)?;
            epoch = Some(checkpoint.epoch);
            Some(checkpoint.encode())
        }
    };
    if let Some(table) = &source.table {
        let estimate = client.one(&format!("SELECT reltuples::int8 FROM pg_class WHERE oid = {}", table.oid))?;
        page.estimated_total = estimate.number(0).ok().filter(|rows| *rows > 0);
    }
    Ok(Cursor { after: None, digest: source.digest(), epoch })
}

fn rows_without_key(client: &mut Client, source: &Source) -> Result<Option<Problem>> {
    if source.table.as_ref().is_some_and(|table| table.primary_key == source.key) {
        return Ok(None);
    }
    let sql = format!("SELECT count(*) FROM {} WHERE NOT ({}) IS NOT NULL", source.from, key::columns(&source.key));
    let count: u64 = client.one(&sql)?.number(0)?;
    let message = format!("rows with a NULL in their key are left out: {count}; choose another `key`");
    // No document has this origin, so the purge goes ahead.
    Ok((count > 0).then(|| Problem { origin: Some(source.name.clone()), ..Problem::new(message) }))
}
