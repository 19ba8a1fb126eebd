//! A full listing of one type, or of some of its origins.
//!
//! Only what differs from the ledger is written. The place in the listing is saved as it goes, with a journal of the
//! ids met so far, so that any host can go on from there and still know at the end what was not listed.
//!
//! Every document gets a version from the moment that the listing began. A cursor may hold a snapshot that old, and an
//! event from any later moment must win over it.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::document::Prepared;
use super::family::VIEW_LIFETIME;
use super::form::Form;
use super::ledger::{Ledger, Sighting};
use super::pipeline::{Pipeline, Step, Work};
use super::reader::Read;
use super::run::Run;
use super::{Stream, SyncError, purge, rebuild};
use crate::index::Generation;
use crate::model::ids::Key;
use crate::model::time;
use crate::model::version::Version;
use crate::sandbox::PluginError;
use crate::sandbox::contract::{PageRequest, Problem, SyncMode};
use crate::store::{Counts, Resume, Spared, StreamState};

/// The place is saved after this long or this many ids, whichever comes first.
const SAVE_INTERVAL: Duration = Duration::from_millis(500);
const SAVE_KEYS: usize = 50_000;
/// An older listing starts over: too much of what it read may have changed.
const OLDEST_RESUMED: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Listing<'a> {
    pub run: &'a Run<'a>,
    pub stream: &'a Arc<Stream>,
    pub generation: &'a Generation,
    /// Empty for the whole type.
    pub origins: &'a [String],
    /// One for each copy.
    pub ledgers: Vec<Ledger>,
    forms: Vec<Form>,
    /// As far as pages have been read, which is further than they are durable.
    pub head: Resume,
    /// Writes that are expected to replace a stored document.
    replacements: u64,
}

/// The end of a page, and the ids on it.
struct Place {
    resume: Resume,
    keys: Vec<Key>,
}

/// Returns whether the listing was enough. One of some origins is not if it met ids that other origins have too.
pub(super) async fn list(run: &Run<'_>, stream: &Arc<Stream>, origins: &[String]) -> Result<bool, SyncError> {
    let store = &stream.entry.context.store;
    let mut state = store.stream(&stream.name).await?;
    let listed = list_from(run, stream, origins, &mut state).await;
    if state.resume.is_some() && listed.as_ref().is_err_and(SyncError::needs_fresh_start) {
        store.end_listing(&stream.name, &mut state).await?;
    }
    listed
}

async fn list_from(
    run: &Run<'_>,
    stream: &Arc<Stream>,
    origins: &[String],
    state: &mut StreamState,
) -> Result<bool, SyncError> {
    let (entry, family) = (&stream.entry, &stream.family);
    let view = family.view().await?;
    let generation = stream.newest_in(&view)?;
    let basis = stream.basis(generation);
    let is_recent =
        |started: Version| time::now_micros().saturating_sub(started.micros()) < OLDEST_RESUMED.as_micros() as u64;
    if state.resume.as_ref().is_some_and(|resume| resume.basis != basis || !is_recent(resume.started)) {
        entry.context.store.end_listing(&stream.name, state).await?;
    }
    let is_resumed = state.resume.is_some();
    if view.generations.next.is_some() && !is_resumed {
        tokio::time::sleep(VIEW_LIFETIME).await;
    }
    {
        let _alone = family.gate.write().await;
        family.take_oldest_event(stream.type_name());
    }
    entry.clock.observe(state.floor);
    let started = entry.clock.next_for_read().await;
    let head = state.resume.clone().unwrap_or_else(|| Resume::new(basis, started));
    let forms = stream.forms(generation);
    let mut listing = Listing { run, stream, generation, origins, ledgers: Vec::new(), forms, head, replacements: 0 };
    for copy in &generation.copies {
        listing.ledgers.push(Ledger::open(stream, copy, origins).await?);
    }
    if is_resumed {
        tracing::info!(
            "{}: going on with `{}` after page {}",
            entry.config.name,
            stream.type_name(),
            listing.head.pages
        );
        listing.read_journal().await?;
    }
    let replaced = listing.read_source(state).await?;
    let purged = purge::purge(&mut listing).await;
    listing.ledgers.iter_mut().for_each(Ledger::save);
    if let (Ok(()), Some(live), Some(_)) = (&purged, &view.generations.live, &view.generations.next) {
        rebuild::complete(&listing, live).await?;
    }
    entry.context.store.clear_failures(&stream.name, origins, listing.head.started).await?;
    purged?;
    if origins.is_empty() {
        listing.conclude(state, is_resumed).await?;
    }
    Ok(origins.is_empty() || (replaced <= listing.replacements && !listing.head.has_duplicates))
}

impl Listing<'_> {
    async fn read_journal(&mut self) -> Result<(), SyncError> {
        let lost = || PluginError::PositionLost("the journal of the interrupted listing is gone".to_owned());
        for part in 0..self.head.journal_parts {
            let keys = self.stream.entry.context.store.journal_part(&self.stream.name, &self.head, part).await?;
            for key in keys.ok_or_else(lost)? {
                self.ledgers.iter_mut().try_for_each(|ledger| ledger.saw_earlier(key))?;
            }
        }
        Ok(())
    }

    /// Returns how many writes replaced a stored document.
    async fn read_source(&mut self, state: &mut StreamState) -> Result<u64, SyncError> {
        let request = PageRequest {
            cursor: self.head.cursor.clone(),
            checkpoint: self.stream.checkpoint(state).await?,
            origins: self.origins.to_vec(),
            ..PageRequest::first(self.stream.type_name(), SyncMode::Full)
        };
        let mut pipeline = Pipeline::start(&self.run.streams, request, Some(self.generation.name()), self.run.progress);
        let (mut unsaved, mut saved_at) = (None::<Place>, Instant::now());
        loop {
            // A source that stalls must not leave durable pages unsaved.
            let step = match tokio::time::timeout_at(saved_at + SAVE_INTERVAL, pipeline.next()).await {
                Ok(Ok(None)) => return Ok(pipeline.replaced),
                Ok(step) => step,
                Err(_) => Ok(None),
            };
            let failure = match step {
                Ok(Some(Step::Page(page))) => {
                    let (work, keys) = self.admit(page.items)?;
                    self.head.pages += 1;
                    self.head.cursor = page.next_cursor;
                    self.head.checkpoint = page.checkpoint.or(self.head.checkpoint.take());
                    pipeline.submit(work, Place { resume: self.head.clone(), keys });
                    None
                }
                Ok(Some(Step::Durable(mut place))) if place.resume.cursor.is_some() && self.origins.is_empty() => {
                    place.keys.splice(..0, unsaved.take().map(|earlier| earlier.keys).unwrap_or_default());
                    unsaved = Some(place);
                    None
                }
                Ok(_) => None,
                Err(error @ SyncError::Plugin(PluginError::Transient { .. })) => Some(error),
                Err(error) => return Err(error),
            };
            let is_many = unsaved.as_ref().is_some_and(|place| place.keys.len() >= SAVE_KEYS);
            if is_many || failure.is_some() || saved_at.elapsed() >= SAVE_INTERVAL {
                self.save(unsaved.take(), state).await?;
                saved_at = Instant::now();
            }
            failure.map_or(Ok(()), Err)?;
        }
    }

    async fn save(&self, place: Option<Place>, state: &mut StreamState) -> Result<(), SyncError> {
        let Some(Place { mut resume, keys }) = place else { return Ok(()) };
        let (store, name) = (&self.stream.entry.context.store, &self.stream.name);
        resume.journal_parts = state.resume.as_ref().map_or(0, |saved| saved.journal_parts);
        store.journal(name, &mut resume, &keys).await?;
        state.resume = Some(resume);
        Ok(store.save_stream(name, state).await?)
    }

    /// The work that a page needs, and the keys that it spares from the purge.
    fn admit(&mut self, items: Vec<(Arc<Stream>, Read)>) -> Result<(Vec<Work>, Vec<Key>), SyncError> {
        let version = self.head.started.plus(self.head.pages);
        self.stream.entry.clock.observe(version);
        let (mut work, mut keys, mut unchanged) = (Vec::new(), Vec::with_capacity(items.len()), 0);
        for (stream, mut read) in items {
            match &read {
                Read::Object { prepared: Prepared::Included { object_id, document }, line } => {
                    keys.push(document.key);
                    let (mut differs, mut is_stored, mut is_repeat) = (false, false, false);
                    for (ledger, form) in self.ledgers.iter_mut().zip(&self.forms).rev() {
                        let hash = Some(form.hash(document));
                        let before = ledger.see(document.key, hash, document.origin.is_some())?;
                        differs |= before.hash != hash;
                        (is_stored, is_repeat) = (before.hash.is_some(), before.sighting == Sighting::Now);
                    }
                    if is_repeat && document.origin.is_some() {
                        self.head.has_duplicates = true;
                        let message = "duplicate id: an earlier object has it too, and that one is kept".to_owned();
                        let problem = Problem {
                            message,
                            id: Some(object_id.clone()),
                            origin: document.origin.clone(),
                            line: *line,
                        };
                        read = Read::Object {
                            line: *line,
                            prepared: Prepared::Failed { problem, content: Some(document.text.clone()) },
                        };
                    } else if !differs {
                        unchanged += 1;
                        continue;
                    } else {
                        self.replacements += u64::from(is_stored);
                    }
                }
                Read::Object { prepared: Prepared::Failed { problem, .. }, .. } => match &problem.id {
                    Some(id) => _ = self.spare(stream.doc_id(id).key(), &mut keys)?,
                    None => self.head.spared.add(problem.origin.as_deref()),
                },
                // Not having been seen, it goes with the purge, and under the purge's guard.
                Read::Object { prepared: Prepared::Excluded { .. }, .. } => continue,
                Read::Unchanged(id) => {
                    let key = stream.doc_id(id).key();
                    if self.spare(key, &mut keys)? {
                        unchanged += 1;
                        continue;
                    }
                    let message = "the plugin calls it unchanged, but the index does not have it".to_owned();
                    let problem = Problem { message, id: Some(id.clone()), origin: None, line: None };
                    read = Read::Object { line: None, prepared: Prepared::Failed { problem, content: None } };
                }
                Read::Deleted(id) => {
                    self.ledgers.iter_mut().try_for_each(|ledger| ledger.forget(stream.doc_id(id).key()))?
                }
            }
            work.extend(Work::of(stream, read, version));
        }
        self.run.progress.add(Counts { unchanged, ..Counts::default() });
        Ok((work, keys))
    }

    /// Keeps the stored document from the purge, and says whether every copy has one.
    fn spare(&mut self, key: Key, keys: &mut Vec<Key>) -> std::io::Result<bool> {
        keys.push(key);
        self.ledgers.iter_mut().try_fold(true, |all, ledger| Ok(ledger.see(key, None, false)?.hash.is_some() && all))
    }

    /// Records that the type is listed, and raises its floor as far as that is safe.
    async fn conclude(&self, state: &mut StreamState, was_resumed: bool) -> Result<(), SyncError> {
        let (store, family) = (&self.stream.entry.context.store, &self.stream.family);
        if let Some(checkpoint) = &self.head.checkpoint {
            self.stream.start_changes_at(checkpoint, state).await?;
        }
        (state.listed, state.has_duplicates) = (Some(self.head.basis.clone()), self.head.has_duplicates);
        {
            let _alone = family.gate.write().await;
            // An old event that was written meanwhile may have put back what the listing found unchanged or absent. The
            // event that undoes it must still get in. Of an interrupted listing, those events are not known.
            let oldest_event = family.take_oldest_event(self.stream.type_name());
            let Spared { everything, origins } = &self.head.spared;
            if !was_resumed && !everything && origins.is_empty() {
                state.floor = state.floor.max(self.head.started.min(oldest_event.unwrap_or(self.head.started)));
            }
            store.end_listing(&self.stream.name, state).await?;
            family.forget_view().await;
        }
        Ok(store.expire_marks(&self.stream.name, state.floor).await?)
    }
}
