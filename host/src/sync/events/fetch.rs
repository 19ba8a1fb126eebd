//! Reads single objects again. One that the source no longer has is deleted.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{EventOutcome, Handler};
use crate::sandbox::contract::{PageRequest, SyncMode};
use crate::sync::reader::{Read, read_page};
use crate::sync::work::Work;
use crate::sync::write::{Change, Source};
use crate::sync::{Stream, SyncError};

impl Handler {
    /// The outcome for each id.
    pub(in crate::sync) async fn fetch(
        &mut self,
        stream: &Arc<Stream>,
        mut missing: BTreeSet<String>,
    ) -> Result<HashMap<String, EventOutcome>, SyncError> {
        let mut outcomes = HashMap::new();
        if missing.is_empty() {
            return Ok(outcomes);
        }
        stream.entry.load_credentials().await?;
        let version = stream.entry.clock.next_for_read().await;
        let mut request = PageRequest {
            ids: missing.iter().cloned().collect(),
            ..PageRequest::first(stream.type_name(), SyncMode::Fetch)
        };
        // The failure of an object of unknown id, which may be any of the missing ones.
        let mut unattributed = None;
        loop {
            let page = read_page(&self.streams, &mut self.session, &request).await?;
            let mut changes = Vec::new();
            for (_, read) in &page.items {
                if let Read::Unchanged(id) = read {
                    missing.remove(id);
                }
            }
            for work in page.items.into_iter().filter_map(|(stream, read)| Work::of(stream, read, version)) {
                match work {
                    Work::Change(_, change) => changes.push(change),
                    Work::Failure(failure) => match failure.id.filter(|id| missing.remove(id)) {
                        Some(id) => drop(outcomes.insert(id, EventOutcome::Failed(failure.reason))),
                        None => unattributed = Some(EventOutcome::Failed(failure.reason)),
                    },
                }
            }
            for change in &changes {
                missing.remove(&change.object_id);
            }
            write(stream, changes, &mut outcomes).await?;
            request.cursor = page.next_cursor;
            if request.cursor.is_none() {
                break;
            }
        }
        if let Some(failed) = unattributed {
            outcomes.extend(missing.into_iter().map(|id| (id, failed.clone())));
            return Ok(outcomes);
        }
        let deletes = missing.into_iter().map(|id| Change::delete(id.clone(), stream.doc_id(&id), version));
        write(stream, deletes.collect(), &mut outcomes).await?;
        Ok(outcomes)
    }
}

async fn write(
    stream: &Stream,
    changes: Vec<Change>,
    outcomes: &mut HashMap<String, EventOutcome>,
) -> Result<(), SyncError> {
    if !changes.is_empty() {
        // As an event: it runs beside the jobs, so a listing must know of it.
        let written = stream.write(&changes, Source::Event).await?;
        outcomes.extend(changes.into_iter().zip(written).map(|(change, outcome)| (change.object_id, outcome.into())));
    }
    Ok(())
}
