//! Children live on their root's shard, so an id alone does not say where one is. Whatever needs to know refreshes the
//! index and searches: a child written a moment ago is found like any other.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;
use serde_json::json;

use super::{Attempt, Outcome};
use crate::engine::{Bulk, Guard, Hit, ItemOutcome, Scan, Target};
use crate::index::{Generation, Physical};
use crate::model::ids::DocId;
use crate::model::names::StreamName;
use crate::model::version::Version;
use crate::store::MarkedObject;
use crate::sync::SyncError;
use crate::sync::document::OwnFields;

const IDS_PER_SEARCH: usize = 1000;

#[derive(Deserialize)]
struct Child {
    #[serde(rename = "_sconce")]
    own: OwnFields,
}

/// Deleted documents: the position of the change that each goes back to, and that change's version.
type Doomed = HashMap<DocId, (usize, Version)>;

impl Attempt<'_> {
    fn is_scattered(&self, generation: &Generation) -> bool {
        self.stream.member.parent.is_some() && generation.layout.settings.shards > 1
    }

    /// The stored copies of each id, newest first.
    async fn find(&self, copy: &Physical, ids: &[&DocId]) -> Result<BTreeMap<String, Vec<Hit<()>>>, SyncError> {
        let (engine, mut found) = (&self.stream.entry.context.engine, BTreeMap::<String, Vec<Hit<()>>>::new());
        if !ids.is_empty() {
            engine.refresh(&copy.write_alias).await?;
        }
        for ids in ids.chunks(IDS_PER_SEARCH) {
            let search = json!({"query": {"ids": {"values": ids}}, "size": 10_000, "version": true, "_source": false});
            for hit in engine.hits(&copy.write_alias, &search).await? {
                found.entry(hit.id.clone()).or_default().push(hit);
            }
        }
        found.values_mut().for_each(|hits| hits.sort_by_key(|hit| std::cmp::Reverse(hit.version)));
        Ok(found)
    }

    /// The routings under which each id is stored, newest first. Empty where routing makes no difference.
    pub(super) async fn routings(
        &self,
        generation: &Generation,
        ids: Vec<&DocId>,
    ) -> Result<HashMap<String, Vec<String>>, SyncError> {
        let mut routings: HashMap<String, Vec<String>> = HashMap::new();
        for copy in generation.copies.iter().filter(|_| self.is_scattered(generation)) {
            for hit in self.find(copy, &ids).await?.into_values().flatten() {
                let known = routings.entry(hit.id).or_default();
                known.extend(hit.routing.filter(|routing| !known.contains(routing)));
            }
        }
        Ok(routings)
    }

    /// A child that moved to another parent is now on two shards. Only its newest copy stays.
    pub(super) async fn drop_stray_copies(&self) -> Result<(), SyncError> {
        let entry = &self.stream.entry;
        let is_written = |at: &usize| matches!(self.outcomes[*at], Some(Outcome::Written { .. }));
        for generation in self.generations.iter().filter(|generation| self.is_scattered(generation)) {
            let written: Vec<usize> = (0..self.changes.len()).filter(is_written).collect();
            let ids: Vec<&DocId> = written.iter().map(|at| self.changes[*at].id()).collect();
            let documents = written.iter().filter_map(|at| self.changes[*at].document());
            let intended: HashMap<&str, Option<&str>> = documents.map(|it| (it.id.as_str(), it.routing())).collect();
            let mut bulk = Bulk::default();
            for copy in &generation.copies {
                for (id, mut hits) in self.find(copy, &ids).await? {
                    // Between equal versions, the one that was just written wins.
                    hits.sort_by_key(|hit| (hit.version, intended.get(id.as_str()) == Some(&hit.routing.as_deref())));
                    let Some((newest, strays)) = hits.split_last() else { continue };
                    for stray in strays {
                        let target =
                            Target { routing: stray.routing.as_deref(), ..Target::new(&copy.write_alias, &id) };
                        bulk.delete(target, Guard::NotOlder(newest.version));
                    }
                }
            }
            entry.context.engine.bulk(bulk, &entry.pace).await?;
        }
        Ok(())
    }

    /// Deletes the descendants of every document that was deleted, except those written since.
    pub(super) async fn cascade(&mut self) -> Result<(), SyncError> {
        let is_deleted = |at: &usize| matches!(self.outcomes[*at], Some(Outcome::Deleted(_)));
        let deleted = (0..self.changes.len()).filter(is_deleted);
        let mut doomed = Doomed::new();
        for (at, change) in deleted.map(|at| (at, &self.changes[at])) {
            let newest = doomed.entry(change.id().clone()).or_insert((at, change.version.deleting()));
            newest.1 = newest.1.max(change.version.deleting());
        }
        let (generations, type_name) = (self.generations.clone(), self.stream.type_name());
        let parents = generations.into_iter().filter(|it| !it.layout.children_of(type_name).is_empty());
        for (number, generation) in parents.filter(|_| !doomed.is_empty()).enumerate() {
            for copy in &generation.copies {
                let is_counted = number == 0 && copy.name == generation.name();
                self.stream.entry.context.engine.refresh(&copy.write_alias).await?;
                for (at, descendants) in self.delete_children(generation, copy, &doomed).await? {
                    if let (true, Some(Outcome::Deleted(count))) = (is_counted, &mut self.outcomes[at]) {
                        *count += descendants;
                    }
                }
            }
        }
        Ok(())
    }

    /// Returns how many descendants went for each change.
    async fn delete_children(
        &self,
        generation: &Generation,
        copy: &Physical,
        parents: &Doomed,
    ) -> Result<HashMap<usize, u64>, SyncError> {
        let (entry, family) = (&self.stream.entry, &self.stream.family);
        let search = json!({
            "query": {"terms": {"_sconce.parent": parents.keys().collect::<Vec<_>>()}},
            "sort": ["_sconce.bucket", "_sconce.key"],
            "_source": ["_sconce"],
            "version": true,
        });
        let (mut scan, mut counts) =
            (Scan::new(&entry.context.engine, &copy.write_alias, search, 2000), HashMap::new());
        while let Some(hits) = scan.next::<Child>().await? {
            let (mut bulk, mut children) = (Bulk::default(), Vec::new());
            for hit in hits {
                let Some(Child { own }) = hit.source else { continue };
                let cause =
                    own.parent.and_then(|parent| parents.get(&parent).copied()).filter(|it| it.1 >= hit.version);
                let (Some(cause), Some(member)) = (cause, generation.layout.members.get(&own.type_name)) else {
                    continue;
                };
                let target = Target { routing: hit.routing.as_deref(), ..Target::new(&copy.write_alias, &hit.id) };
                bulk.delete(target, Guard::NotOlder(cause.1));
                children.push((
                    StreamName { index: member.index.clone(), type_name: own.type_name },
                    DocId::stored(hit.id),
                    cause,
                ));
            }
            let objects: Vec<_> = children.iter().map(|(stream, id, _)| MarkedObject { stream, id }).collect();
            let store = &entry.context.store;
            store.change_marks(family.name.as_str(), &objects, |at, marks| marks.note_delete(children[at].2.1)).await?;

            // Grandchildren go first, so that a repeat after a crash still finds the way to them.
            let are_parents = children.iter().filter(|it| !generation.layout.children_of(&it.0.type_name).is_empty());
            let are_parents: Doomed = are_parents.map(|(_, id, cause)| (id.clone(), *cause)).collect();
            if !are_parents.is_empty() {
                for (at, count) in Box::pin(self.delete_children(generation, copy, &are_parents)).await? {
                    *counts.entry(at).or_default() += count;
                }
            }
            for ((_, _, cause), outcome) in children.iter().zip(entry.context.engine.bulk(bulk, &entry.pace).await?) {
                *counts.entry(cause.0).or_default() += u64::from(outcome == ItemOutcome::Changed);
            }
        }
        Ok(counts)
    }
}
