//! Where [`Marks`] are kept: one document for each object that was deleted or patched since its type's floor.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{MARKS, Store, older_than};
use crate::engine::{Bulk, EngineError, Found, Guard, Target};
use crate::model::digest;
use crate::model::ids::DocId;
use crate::model::marks::Marks;
use crate::model::names::StreamName;
use crate::model::version::Version;

/// An object whose marks are to change.
pub struct MarkedObject<'a> {
    pub stream: &'a StreamName,
    pub id: &'a DocId,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    key: String,
    #[serde(flatten)]
    stream: StreamName,
    version: Version,
    marks: Marks,
}

fn key(family: &str, id: &DocId) -> String {
    digest::token(&[family, id.as_str()])
}

impl Store {
    async fn stored_marks(&self, family: &str, ids: &[&DocId]) -> Result<Vec<Option<Found<Stored>>>, EngineError> {
        let keys: Vec<String> = ids.iter().map(|id| key(family, id)).collect();
        let targets: Vec<Target<'_>> = keys.iter().map(|key| Target::new(MARKS, key)).collect();
        self.engine.get_many(targets).await
    }

    /// The marks of those objects that have any.
    pub async fn marks(&self, family: &str, ids: &[&DocId]) -> Result<HashMap<DocId, Marks>, EngineError> {
        let found = ids.iter().zip(self.stored_marks(family, ids).await?);
        Ok(found.filter_map(|(id, found)| Some(((*id).clone(), found?.source.marks))).collect())
    }

    /// Applies `change` to the marks of each object, by its position, without losing what another host notes
    /// meanwhile. An object may be named more than once.
    pub async fn change_marks(
        &self,
        family: &str,
        objects: &[MarkedObject<'_>],
        change: impl Fn(usize, &mut Marks),
    ) -> Result<(), EngineError> {
        let mut positions: HashMap<&DocId, Vec<usize>> = HashMap::new();
        objects
            .iter()
            .enumerate()
            .for_each(|(position, object)| positions.entry(object.id).or_default().push(position));
        let mut pending: Vec<&DocId> = positions.keys().copied().collect();
        while !pending.is_empty() {
            let (mut bulk, mut sent) = (Bulk::default(), Vec::new());
            for (id, found) in pending.iter().zip(self.stored_marks(family, &pending).await?) {
                let guard = Guard::Unchanged(found.as_ref().map(|found| found.revision));
                let before = found.map(|found| found.source.marks).unwrap_or_default();
                let mut marks = before.clone();
                positions[id].iter().for_each(|position| change(*position, &mut marks));
                if marks != before {
                    let stream = objects[positions[id][0]].stream.clone();
                    let stored = Stored { key: key(family, id), stream, version: marks.newest(), marks };
                    bulk.index_value(Target::new(MARKS, &stored.key), guard, &stored);
                    sent.push(*id);
                }
            }
            pending =
                sent.into_iter().zip(self.write(bulk).await?).filter(|(_, done)| !done).map(|(id, _)| id).collect();
        }
        Ok(())
    }

    /// Deletes the marks that the floor has made needless.
    pub async fn expire_marks(&self, stream: &StreamName, floor: Version) -> Result<(), EngineError> {
        self.delete_found(MARKS, json!({"bool": {"filter": older_than(stream, floor)}}), "key").await
    }
}
