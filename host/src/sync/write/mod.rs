//! The one write path.
//!
//! Every write carries its change's version, so the engine itself refuses an older state. What the engine forgets, a
//! delete or the time of a patch, is in the marks, which are saved before the write that they describe.

mod cascade;
mod children;
mod patch;
mod send;
mod upsert;

use std::collections::HashMap;

use self::send::Write;
use super::document::Document;
use super::family::View;
use super::{Stream, SyncError};
use crate::index::Generation;
use crate::model::ids::DocId;
use crate::model::json::Assignment;
use crate::model::marks::Marks;
use crate::model::version::Version;
use crate::sandbox::contract::Problem;
use crate::store::MarkedObject;

#[derive(Clone, Debug)]
pub struct Change {
    /// As the source spells it.
    pub object_id: String,
    pub line: Option<u64>,
    pub version: Version,
    pub operation: Operation,
}

#[derive(Clone, Debug)]
pub enum Operation {
    Upsert(Document),
    Patch(DocId, Vec<Assignment>),
    Delete(DocId),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Written {
        replaced: bool,
    },
    /// How many documents went, descendants included.
    Deleted(u64),
    /// The index holds a newer state.
    Superseded,
    /// A patch for a document that is not there. It is kept, in case the document is merely late.
    Deferred,
    Failed(String),
}

/// Where changes come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source<'a> {
    /// A listing, which fills the generation with this name.
    Listing(&'a str),
    /// Any other read of the source.
    Read,
    Event,
}

impl Change {
    pub fn delete(object_id: String, id: DocId, version: Version) -> Self {
        Self { object_id, line: None, version: version.deleting(), operation: Operation::Delete(id) }
    }

    pub fn id(&self) -> &DocId {
        match &self.operation {
            Operation::Upsert(document) => &document.id,
            Operation::Patch(id, _) | Operation::Delete(id) => id,
        }
    }

    fn is_delete(&self) -> bool {
        matches!(self.operation, Operation::Delete(_))
    }

    pub fn document(&self) -> Option<&Document> {
        match &self.operation {
            Operation::Upsert(document) => Some(document),
            _ => None,
        }
    }
}

/// One attempt to write a batch, under the family's gate.
struct Attempt<'a> {
    stream: &'a Stream,
    view: &'a View,
    source: Source<'a>,
    /// Live first.
    generations: Vec<&'a Generation>,
    changes: &'a [Change],
    /// None while a change is still open.
    outcomes: Vec<Option<Outcome>>,
    marks: HashMap<DocId, Marks>,
    /// The positions of the changes that say that their object is gone, whether or not its document then went.
    removed: Vec<usize>,
    met_future_version: bool,
}

impl Stream {
    /// One outcome for each change, in order. When this returns, they are durable.
    pub(super) async fn write(&self, changes: &[Change], source: Source<'_>) -> Result<Vec<Outcome>, SyncError> {
        let mut outcomes = self.write_together(changes, source).await?;
        // Patches to one document are stored in one write, and one bad patch must not fail the others.
        let is_failed_patch = |at: &usize| {
            matches!((&changes[*at].operation, &outcomes[*at]), (Operation::Patch(..), Outcome::Failed(_)))
        };
        let failed: Vec<usize> = (0..changes.len()).filter(is_failed_patch).collect();
        for at in failed.iter().filter(|_| failed.len() > 1) {
            outcomes[*at] = self.write_together(&changes[*at..=*at], source).await?.swap_remove(0);
        }
        Ok(outcomes)
    }

    async fn write_together(&self, changes: &[Change], source: Source<'_>) -> Result<Vec<Outcome>, SyncError> {
        let gate = &self.family.gate;
        let (_shared, _alone) = match changes.iter().all(|change| change.document().is_some()) {
            true => (Some(gate.read().await), None),
            false => (None, Some(gate.write().await)),
        };
        let names = |view: &View| view.generations.all().map(|it| it.name().to_owned()).collect::<Vec<String>>();
        loop {
            let view = self.family.view().await?;
            let result = self.attempt(&view, changes, source).await;
            if matches!(&result, Err(SyncError::Engine(error)) if error.is_missing_index()) {
                self.family.forget_view().await;
            } else if result.is_err() || !view.is_expired() {
                return result;
            }
            // Another process may have begun or ended a rebuild meanwhile.
            if names(&*self.family.view().await?) == names(&view) {
                return result;
            }
        }
    }

    async fn attempt(&self, view: &View, changes: &[Change], source: Source<'_>) -> Result<Vec<Outcome>, SyncError> {
        let mut generations = view.holding(self.type_name());
        generations.retain(|generation| !matches!(source, Source::Listing(name) if name != generation.name()));
        if generations.is_empty() {
            return Err(self.index_replaced());
        }
        // A delete that is stale for its own document may still be news to that document's children.
        let (floor, family_floor) = (view.floor_in(generations[0], self.type_name()), view.lowest_floor());
        let is_stale = |change: &Change| change.version < if change.is_delete() { family_floor } else { floor };
        let outcomes = changes.iter().map(|change| is_stale(change).then_some(Outcome::Superseded)).collect();
        let (marks, removed) = Default::default();
        let mut attempt = Attempt {
            stream: self,
            view,
            source,
            generations,
            changes,
            outcomes,
            marks,
            removed,
            met_future_version: false,
        };
        attempt.open().for_each(|(_, change)| attempt.note_event(self.type_name(), change.version));
        attempt.save_marks().await?;
        attempt.load_marks().await?;
        attempt.upsert_and_delete().await?;
        attempt.patch().await?;
        attempt.drop_stray_copies().await?;
        attempt.cascade().await?;
        if attempt.met_future_version && source != Source::Event {
            return Err(SyncError::ClockBehind);
        }
        Ok(attempt.outcomes.into_iter().map(|outcome| outcome.unwrap_or(Outcome::Superseded)).collect())
    }
}

impl<'a> Attempt<'a> {
    fn open(&self) -> impl Iterator<Item = (usize, &'a Change)> {
        self.changes.iter().enumerate().filter(|(at, _)| self.outcomes[*at].is_none())
    }

    fn note_event(&self, type_name: &str, version: Version) {
        if self.source == Source::Event && version >= self.view.floor_in(self.generations[0], type_name) {
            self.stream.family.note_event(type_name, version);
        }
    }

    async fn change_marks(&self, changes: &[&Change], change: impl Fn(&Change, &mut Marks)) -> Result<(), SyncError> {
        let Stream { entry, family, name, .. } = self.stream;
        let objects: Vec<_> = changes.iter().map(|change| MarkedObject { stream: name, id: change.id() }).collect();
        changes.iter().for_each(|change| family.note_mark(change.version));
        Ok(entry
            .context
            .store
            .change_marks(family.name.as_str(), &objects, |at, marks| change(changes[at], marks))
            .await?)
    }

    async fn save_marks(&self) -> Result<(), SyncError> {
        let marking: Vec<&Change> = self.open().map(|it| it.1).filter(|change| change.document().is_none()).collect();
        let note = |change: &Change, marks: &mut Marks| match &change.operation {
            Operation::Patch(_, assignments) => marks.note_patch(change.version, assignments),
            _ => marks.note_delete(change.version),
        };
        self.change_marks(&marking, note).await
    }

    async fn load_marks(&mut self) -> Result<(), SyncError> {
        let Stream { entry, family, .. } = self.stream;
        let mut ids = Vec::new();
        for (_, change) in self.open().filter(|(_, change)| !change.is_delete()) {
            if self.source == Source::Event || family.may_have_marks_since(change.version) {
                let lineage = change.document().and_then(|document| document.lineage.as_ref());
                ids.extend(lineage.into_iter().flat_map(|it| [&it.parent, &it.root]).chain([change.id()]));
            }
        }
        self.marks = entry.context.store.marks(family.name.as_str(), &ids).await?;
        Ok(())
    }
}

/// The place of an object of which only the origin is known.
fn place_in(origin: Option<String>) -> Problem {
    Problem { message: String::new(), id: None, origin, line: None }
}
