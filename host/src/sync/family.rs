//! What the writers of one family share: a recent view of its indices, and a gate that orders them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::SyncError;
use crate::index::{FamilyName, Generation, Generations, IndexAdmin};
use crate::model::version::{Clock, Version};
use crate::store::{Store, StreamState};

/// No write is acknowledged on a view older than this. A rebuild waits as long before it reads the source, so by then
/// every process writes events to the new index too.
pub(super) const VIEW_LIFETIME: Duration = Duration::from_secs(1);

pub struct Family {
    pub name: FamilyName,
    /// Upserts share it from reading marks until their write is acknowledged. Whatever sets a mark, raises a floor or
    /// swaps indices holds it alone, so it never falls between the two.
    pub(super) gate: tokio::sync::RwLock<()>,
    /// No mark that this process set, or found when it started, is newer.
    newest_mark: AtomicU64,
    /// By type, the oldest event written since the last listing began.
    oldest_events: Mutex<HashMap<String, Version>>,
    view: tokio::sync::Mutex<Option<Arc<View>>>,
    indices: IndexAdmin,
    store: Store,
}

pub struct View {
    /// There is always a live one.
    pub generations: Generations,
    states: HashMap<String, StreamState>,
    read_at: Instant,
}

impl View {
    pub fn is_expired(&self) -> bool {
        self.read_at.elapsed() >= VIEW_LIFETIME
    }

    /// A change to this type from before this version is stale in that generation.
    pub fn floor_in(&self, generation: &Generation, type_name: &str) -> Version {
        self.states.get(type_name).map(|state| state.floor_in(generation.name())).unwrap_or_default()
    }

    /// No change from before this version matters to any type of the family.
    pub fn lowest_floor(&self) -> Version {
        let floors = self.generations.all().flat_map(|it| it.layout.members.keys().map(|name| self.floor_in(it, name)));
        floors.min().unwrap_or_default()
    }

    /// The marks before this version are needless to every type. A parent's marks keep late children out too.
    pub fn settled_floor(&self) -> Version {
        self.states.values().map(|state| state.settled_floor).min().unwrap_or_default()
    }

    /// What a clock must be past to write this type.
    pub fn highest_floor(&self, type_name: &str) -> Version {
        self.generations.all().map(|generation| self.floor_in(generation, type_name)).max().unwrap_or_default()
    }

    /// The generations that hold this type, live first.
    pub fn holding(&self, type_name: &str) -> Vec<&Generation> {
        self.generations.all().filter(|generation| generation.layout.members.contains_key(type_name)).collect()
    }
}

impl Family {
    pub(super) fn new(name: FamilyName, indices: IndexAdmin, store: Store) -> Self {
        let newest_mark = Clock::default().next().0.into();
        let (gate, oldest_events, view) = Default::default();
        Self { name, gate, newest_mark, oldest_events, view, indices, store }
    }

    pub async fn view(&self) -> Result<Arc<View>, SyncError> {
        let mut cached = self.view.lock().await;
        if let Some(view) = cached.as_ref().filter(|view| !view.is_expired()) {
            return Ok(view.clone());
        }
        let read_at = Instant::now();
        let generations = self.indices.generations(&self.name).await?;
        let gone = || SyncError::NotReady(format!("the index {} is gone; a sync will create it again", self.name));
        let streams = generations.newest().ok_or_else(gone)?.layout.streams();
        let states = self.store.streams(&streams).await?;
        let states = streams.into_iter().map(|stream| stream.type_name).zip(states).collect();
        Ok(cached.insert(Arc::new(View { generations, states, read_at })).clone())
    }

    pub(super) async fn forget_view(&self) {
        *self.view.lock().await = None;
    }

    pub(super) fn note_mark(&self, version: Version) {
        self.newest_mark.fetch_max(version.0, Ordering::SeqCst);
    }

    /// Could there be a mark that bears on something read at `version`?
    pub(super) fn may_have_marks_since(&self, version: Version) -> bool {
        self.newest_mark.load(Ordering::SeqCst) >= version.0
    }

    pub(super) fn note_event(&self, type_name: &str, version: Version) {
        let mut oldest = self.oldest_events.lock().expect("no panic under this lock");
        oldest.entry(type_name.to_owned()).and_modify(|oldest| *oldest = version.min(*oldest)).or_insert(version);
    }

    pub(super) fn take_oldest_event(&self, type_name: &str) -> Option<Version> {
        self.oldest_events.lock().expect("no panic under this lock").remove(type_name)
    }
}
