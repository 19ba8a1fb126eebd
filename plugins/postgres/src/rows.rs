//! Rows as documents. The server writes the JSON, so a number keeps every digit, and a page is bounded in bytes as well
//! as in rows.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use sconce_sdk::{ObjectRef, Page, Problem, RawObject, Result, json};

use crate::catalog::{Kind, Source};
use crate::key::{self, Key};
use crate::wire::{Client, Row, unexpected};

const LARGEST_DOCUMENT: usize = 24 << 20;
const PAGE_BYTES: usize = 8 << 20;
/// The server nests a comparison for each composite key, on a stack of limited depth.
const KEYS_PER_QUERY: usize = 500;

/// A page in the making.
#[derive(Default)]
pub struct Documents {
    pub page: Page,
    bytes: usize,
}

/// Rows in the order of `stamp` and then of the key.
pub struct Range<'a> {
    pub stamp: Option<&'a String>,
    /// Over the relation `s`.
    pub condition: &'a str,
    /// The stamp and key of the row before the first.
    pub after: Option<&'a Key>,
    pub limit: u32,
}

impl Source {
    /// A FROM item `d` whose column `document` is the JSON of the row `s`, without the id.
    pub fn lateral_document(&self) -> String {
        let fields = self.columns.iter().filter(|column| column.name != self.id_field());
        let fields: Vec<String> = fields.map(|column| column.selected()).collect();
        // OFFSET keeps the planner from writing the JSON once for each use.
        format!("LATERAL (SELECT row_to_json(r.*)::text AS document FROM (SELECT {}) r OFFSET 0) d", fields.join(", "))
    }

    fn parent_columns(&self) -> &[String] {
        self.parent.as_ref().map_or(&[], |parent| &parent.columns)
    }

    /// Each row has the `order` columns, which end in the key, then the parent's key, then the document.
    fn select(&self, order: &[&String], condition: &str, limit: usize) -> String {
        let (all, leading) =
            (self.columns.iter().map(|it| &it.name), order.iter().copied().chain(self.parent_columns()));
        let (all, leading, order) = (key::columns(all), key::columns(leading), key::columns(order.iter().copied()));
        format!(
            "SELECT {leading}, CASE WHEN octet_length(d.document) <= {LARGEST_DOCUMENT} THEN d.document END
             FROM (SELECT {all} FROM {} WHERE ({leading}) IS NOT NULL AND {condition} ORDER BY {order} LIMIT {limit}) s,
             {} ORDER BY {order}",
            self.from,
            self.lateral_document(),
        )
    }

    fn document(&self, key: &[String], parent: &[String], fields: &str) -> String {
        let is_integer = |name| self.column(name).is_some_and(|it| it.kind == Kind::Integer && !it.is_array);
        let id = if self.key.len() == 1 && is_integer(&self.key[0]) {
            key::id(key)
        } else {
            json!(key::id(key)).to_string()
        };
        let parent = self.added_parent_field().map(|field| format!(r#","{field}":{}"#, json!(key::id(parent))));
        let rest = fields.strip_prefix('{').unwrap_or(fields);
        let comma = if rest == "}" { "" } else { "," };
        format!(r#"{{"{}":{id}{}{comma}{rest}"#, self.id_field(), parent.unwrap_or_default())
    }
}

impl Documents {
    pub fn is_full(&self) -> bool {
        self.bytes >= PAGE_BYTES
    }

    /// Adds the rows of a range. Returns the place of the last one, unless the range has no more.
    pub fn add_range(&mut self, client: &mut Client, source: &Source, range: &Range<'_>) -> Result<Option<Key>> {
        let order: Vec<&String> = range.stamp.into_iter().chain(&source.key).collect();
        let after =
            range.after.map(|it| format!(" AND ({}) > {}", key::columns(order.iter().copied()), key::literals(it)));
        let (limit, mut count, mut last) = (range.limit.max(1) as usize, 0, None);
        client.each(
            &source.select(&order, &format!("{}{}", range.condition, after.unwrap_or_default()), limit),
            |row| {
                let (mut values, fields) = split(row, order.len() + source.parent_columns().len())?;
                let parent = values.split_off(order.len());
                self.add(source, &values[order.len() - source.key.len()..], &parent, fields);
                (count, last) = (count + 1, Some(values));
                Ok(self.wants_more())
            },
        )?;
        Ok(last.filter(|_| count == limit || self.is_full()))
    }

    /// Adds the rows with these keys as they are now, and a delete for each that is gone. Leaves in `keys` those for
    /// which the page has no room.
    pub fn add_keys(&mut self, client: &mut Client, source: &Source, keys: &mut BTreeSet<Key>) -> Result<()> {
        let order = Vec::from_iter(&source.key);
        while !keys.is_empty() && !self.is_full() {
            let asked: Vec<Key> = keys.iter().take(KEYS_PER_QUERY).cloned().collect();
            let list: Vec<String> = asked.iter().map(|key| key::literals(key)).collect();
            let condition = format!("({}) IN ({})", key::columns(&source.key), list.join(","));
            client.each(&source.select(&order, &condition, i32::MAX as usize), |row| {
                let (mut key, fields) = split(row, order.len() + source.parent_columns().len())?;
                let parent = key.split_off(order.len());
                // An equal key in another spelling, such as 1.0 for 1.00, is another id and has a change of its own.
                if keys.remove(&key) {
                    self.add(source, &key, &parent, fields);
                }
                Ok(self.wants_more())
            })?;
            if !self.is_full() {
                let gone = asked.iter().filter(|key| keys.remove(*key));
                self.page.deletes.extend(gone.map(|key| ObjectRef::new(&source.name, key::id(key))));
            }
        }
        Ok(())
    }

    fn wants_more(&self) -> ControlFlow<()> {
        if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn add(&mut self, source: &Source, key: &[String], parent: &[String], fields: Option<String>) {
        let Some(fields) = fields else {
            let message = format!(
                "the `{}` row is over {} MiB; `exclude` its large columns",
                source.name,
                LARGEST_DOCUMENT >> 20
            );
            return self.page.problems.push(Problem { id: Some(key::id(key)), ..Problem::new(message) });
        };
        self.bytes += fields.len();
        let object = RawObject::new(source.document(key, parent, &fields));
        self.page.objects.push(RawObject { type_name: Some(source.name.clone()), ..object });
    }
}

/// The leading values, and the document unless it is too large.
fn split(Row(mut values): Row, leading: usize) -> Result<(Key, Option<String>)> {
    let fields = values.pop().flatten();
    let values = values.into_iter().collect::<Option<Key>>().filter(|values| values.len() == leading);
    Ok((values.ok_or_else(|| unexpected("a row without its key"))?, fields))
}
