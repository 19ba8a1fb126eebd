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

use super::crawl::{Frontier, Visit};
use super::family::VIEW_LIFETIME;
use super::form::Form;
use super::ledger::Ledger;
use super::pipeline::{Pipeline, Step};
use super::reader::Reader;
use super::run::Run;
use super::{Stream, SyncError, purge, rebuild};
use crate::index::Generation;
use crate::model::ids::Key;
use crate::model::time;
use crate::model::version::Version;
use crate::sandbox::PluginError;
use crate::sandbox::contract::{PageRequest, SyncMode};
use crate::store::{Resume, Spared, StreamState};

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
    pub forms: Vec<Form>,
    /// As far as pages have been read, which is further than they are durable.
    pub head: Resume,
    /// Writes that are expected to replace a stored document.
    pub replacements: u64,
    frontier: Option<Arc<Frontier>>,
    /// Candidates whose pages are durable, and not yet in the journal.
    visits: Vec<Visit>,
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
    entry.clock.observe(state.floor_in(generation.name()));
    let started = entry.clock.next_for_read().await;
    let is_afresh = !is_resumed && state.listed.is_none();
    let mut head = state.resume.clone().unwrap_or_else(|| Resume::new(basis, started));
    // What a dropped candidate would have listed is not known.
    if is_resumed && stream.is_crawled() && entry.context.store.has_unfinished_transients(&stream.name).await? {
        head.spared.add(None);
        state.resume = Some(head.clone());
        entry.context.store.save_stream(&stream.name, state).await?;
    }
    let (forms, frontier) = (stream.forms(generation), Frontier::open(stream, head.started, is_afresh).await?);
    let (ledgers, visits) = Default::default();
    let mut listing =
        Listing { run, stream, generation, origins, ledgers, forms, head, replacements: 0, frontier, visits };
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
        listing.conclude(state, is_resumed, view.generations.next.is_none()).await?;
        listing.finish_visits().await?;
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
        let reader = Reader::start(&self.run.streams, request, self.frontier.clone());
        let mut pipeline = Pipeline::start(self.run, reader, Some(self.generation.name()));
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
                    pipeline.submit(work, Place { resume: self.head.clone(), keys }, page.visit);
                    None
                }
                Ok(Some(Step::Durable(mut place, visit)))
                    if place.resume.cursor.is_some() && self.origins.is_empty() =>
                {
                    self.visits.extend(visit);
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

    async fn save(&mut self, place: Option<Place>, state: &mut StreamState) -> Result<(), SyncError> {
        let Some(Place { mut resume, keys }) = place else { return Ok(()) };
        let (store, name) = (&self.stream.entry.context.store, &self.stream.name);
        resume.journal_parts = state.resume.as_ref().map_or(0, |saved| saved.journal_parts);
        store.journal(name, &mut resume, &keys).await?;
        state.resume = Some(resume);
        store.save_stream(name, state).await?;
        self.finish_visits().await
    }

    async fn finish_visits(&mut self) -> Result<(), SyncError> {
        match &self.frontier {
            Some(frontier) => frontier.finish(std::mem::take(&mut self.visits)).await,
            None => Ok(()),
        }
    }

    /// Records that the type is listed, and raises its floor as far as that is safe.
    async fn conclude(&self, state: &mut StreamState, was_resumed: bool, is_live: bool) -> Result<(), SyncError> {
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
                let name = self.generation.name();
                let floor = self.head.started.min(oldest_event.unwrap_or(self.head.started)).max(state.floor_in(name));
                match is_live {
                    true => state.floor = floor,
                    false => state.rebuilt_floor = Some((name.to_owned(), floor)),
                }
            }
            // Twice the lifetime, because the save itself takes time.
            state.settle_floor(time::now_micros(), 2 * VIEW_LIFETIME);
            store.end_listing(&self.stream.name, state).await?;
            family.forget_view().await;
        }
        Ok(store.expire_marks(&self.stream.name, family.view().await?.settled_floor()).await?)
    }
}
