//! How far each type has come: its last complete listing, its checkpoint, and a listing that was interrupted.

use std::collections::BTreeSet;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::{Note, STATE, Store};
use crate::engine::{Bulk, EngineError, Guard, Target};
use crate::model::digest;
use crate::model::ids::Key;
use crate::model::names::StreamName;
use crate::model::version::Version;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StreamState {
    /// What the last complete listing was made with.
    pub listed: Option<Basis>,
    /// A complete listing has covered everything before this, so an older event is stale.
    pub floor: Version,
    /// The same for one generation that was listed before it went live, by its name.
    pub rebuilt_floor: Option<(String, Version)>,
    /// An earlier floor that every process must have seen by now. Marks before it are needless.
    pub settled_floor: Version,
    /// The floor that settles next, and when it was saved, in microseconds.
    pub settling_floor: (Version, u64),
    pub checkpoint: Option<String>,
    /// Whether the last listing met an id twice.
    pub has_duplicates: bool,
    pub resume: Option<Resume>,
}

/// All that decides what a listing writes. When it changes, the type is listed again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub generation: String,
    pub revision: u32,
    /// Of the plugin and the entry.
    pub fingerprint: String,
}

/// A place in a listing before which every change is durable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Resume {
    pub basis: Basis,
    pub started: Version,
    pub cursor: Option<String>,
    pub pages: u64,
    /// How many parts of the journal hold the keys listed so far.
    pub journal_parts: u32,
    /// The plugin's latest checkpoint, which takes effect when the listing ends.
    pub checkpoint: Option<String>,
    pub spared: Spared,
    pub has_duplicates: bool,
}

/// What a listing could not read, and so must not purge.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spared {
    pub everything: bool,
    pub origins: BTreeSet<String>,
}

impl StreamState {
    /// Lets a floor that was saved at least `delay` ago count as settled, and starts the wait of the present one.
    pub fn settle_floor(&mut self, now_micros: u64, delay: Duration) {
        let (floor, saved_at) = self.settling_floor;
        if now_micros.saturating_sub(saved_at) >= delay.as_micros() as u64 {
            (self.settled_floor, self.settling_floor) = (floor, (self.floor, now_micros));
        }
    }

    pub fn floor_in(&self, generation: &str) -> Version {
        let rebuilt = self.rebuilt_floor.as_ref().filter(|(name, _)| name == generation);
        rebuilt.map_or(self.floor, |(_, floor)| self.floor.max(*floor))
    }
}

impl Resume {
    /// The place before the first page.
    pub fn new(basis: Basis, started: Version) -> Self {
        let (cursor, checkpoint, spared) = Default::default();
        Self { basis, started, cursor, pages: 0, journal_parts: 0, checkpoint, spared, has_duplicates: false }
    }
}

impl Spared {
    /// Keeps a query over the origins within the engine's limit on clauses.
    pub const MOST_ORIGINS: usize = 400;

    pub fn add(&mut self, origin: Option<&str>) {
        if !self.everything {
            self.origins.extend(origin.map(str::to_owned));
            self.everything = origin.is_none() || self.origins.len() > Self::MOST_ORIGINS;
        }
    }
}

fn state_id(stream: &StreamName) -> String {
    format!("stream:{}:{}", stream.index, stream.type_name)
}

fn journal_id(stream: &StreamName, started: Version, part: u32) -> String {
    format!("journal:{}:{}:{part}", digest::token(&[&state_id(stream)]), started.0)
}

impl Store {
    pub async fn streams(&self, streams: &[StreamName]) -> Result<Vec<StreamState>, EngineError> {
        let ids: Vec<String> = streams.iter().map(state_id).collect();
        let targets: Vec<Target<'_>> = ids.iter().map(|id| Target::new(STATE, id)).collect();
        let found = self.engine.get_many(targets).await?;
        Ok(found.into_iter().map(|found| found.map(|found| found.source).unwrap_or_default()).collect())
    }

    pub async fn stream(&self, stream: &StreamName) -> Result<StreamState, EngineError> {
        Ok(self.streams(std::slice::from_ref(stream)).await?.pop().unwrap_or_default())
    }

    pub async fn save_stream(&self, stream: &StreamName, state: &StreamState) -> Result<(), EngineError> {
        self.put(STATE, &state_id(stream), Some(state), Guard::Always).await.map(drop)
    }

    /// Adds `keys` to the journal as its next part. They count once `resume` is saved.
    pub async fn journal(&self, stream: &StreamName, resume: &mut Resume, keys: &[Key]) -> Result<(), EngineError> {
        let bytes: Vec<u8> = keys.iter().flat_map(|key| key.to_bytes()).collect();
        let id = journal_id(stream, resume.started, resume.journal_parts);
        self.put(STATE, &id, Some(&Note { value: STANDARD.encode(bytes) }), Guard::Always).await?;
        resume.journal_parts += 1;
        Ok(())
    }

    /// None if the part is gone or damaged.
    pub async fn journal_part(
        &self,
        stream: &StreamName,
        resume: &Resume,
        part: u32,
    ) -> Result<Option<Vec<Key>>, EngineError> {
        let found = self.get::<Note<String>>(STATE, &journal_id(stream, resume.started, part)).await?;
        let bytes = found.and_then(|found| STANDARD.decode(found.source.value).ok());
        Ok(bytes.map(|bytes| bytes.as_chunks().0.iter().copied().map(Key::from_bytes).collect()))
    }

    /// Saves `state` without its interrupted listing, and deletes that listing's journal.
    pub async fn end_listing(&self, stream: &StreamName, state: &mut StreamState) -> Result<(), EngineError> {
        let ended = state.resume.take();
        self.save_stream(stream, state).await?;
        let Some(ended) = ended else { return Ok(()) };
        let mut bulk = Bulk::default();
        // One more part may have been written just before a crash.
        for part in 0..=ended.journal_parts {
            bulk.delete(Target::new(STATE, &journal_id(stream, ended.started, part)), Guard::Always);
        }
        self.write(bulk).await.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floor_settles_after_the_delay_however_often_it_rises() {
        let mut state = StreamState::default();
        let settled = [10, 14, 18, 22, 26, 30, 34].map(|now| {
            state.floor = Version(now);
            state.settle_floor(now, Duration::from_micros(10));
            state.settled_floor.0
        });
        assert_eq!(settled, [0, 0, 0, 10, 10, 10, 22]);
    }
}
