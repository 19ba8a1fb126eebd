//! Runs reading and writing side by side, and says when a place in the source has become durable.
//!
//! Batches are written several at once but finish in order, so a place is reported only when all that was submitted
//! before it is in the index or in the failure store. Reading stops while the queue holds a full batch.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::StreamExt;
use futures::stream::FuturesOrdered;
use tokio_util::task::AbortOnDropHandle;

use super::document::Prepared;
use super::reader::{Read, ReadPage, Reader};
use super::write::{Change, Operation, Outcome, Source};
use super::{Entry, Progress, Stream, Streams, SyncError};
use crate::model::version::Version;
use crate::sandbox::contract::{PageRequest, Problem};
use crate::store::{Counts, Failure};

const BATCH_BYTES: usize = 4 << 20;
/// What a place counts for in the queue. It may hold the keys of a whole page.
const PLACE_BYTES: usize = 64 << 10;

pub(super) enum Step<P> {
    Page(ReadPage),
    Durable(P),
}

pub(super) enum Work {
    Change(Arc<Stream>, Change),
    Failure(Box<Failure>),
}

enum Queued<P> {
    Work(Work),
    Place(P),
}

pub(super) struct Pipeline<P> {
    entry: Arc<Entry>,
    progress: Progress,
    /// The generation that a listing fills.
    generation: Option<Arc<str>>,
    /// None once the last page or an error has come.
    reader: Option<Reader>,
    read_error: Option<SyncError>,
    /// Objects that the job had read before this pipeline began.
    read_before: u64,
    queue: VecDeque<Queued<P>>,
    queued_bytes: usize,
    in_flight: FuturesOrdered<AbortOnDropHandle<Result<(Vec<P>, u64), SyncError>>>,
    durable: VecDeque<P>,
    /// How many writes replaced a stored document.
    pub replaced: u64,
}

impl<P: Send + 'static> Pipeline<P> {
    pub fn start(streams: &Streams, request: PageRequest, generation: Option<&str>, progress: &Progress) -> Self {
        Self {
            entry: streams.entry().clone(),
            progress: progress.clone(),
            generation: generation.map(Arc::from),
            reader: Some(Reader::start(streams, request)),
            read_error: None,
            read_before: progress.counts().read,
            queue: VecDeque::new(),
            queued_bytes: 0,
            in_flight: FuturesOrdered::new(),
            durable: VecDeque::new(),
            replaced: 0,
        }
    }

    /// `place` comes back from [`Self::next`] when `work`, and all work before it, is durable.
    pub fn submit(&mut self, work: Vec<Work>, place: P) {
        for queued in work.into_iter().map(Queued::Work).chain([Queued::Place(place)]) {
            self.queued_bytes += queued.bytes();
            self.queue.push_back(queued);
        }
    }

    /// None when the last page is durable. If reading fails, what was read before is still written and reported.
    pub async fn next(&mut self) -> Result<Option<Step<P>>, SyncError> {
        loop {
            if let Some(place) = self.durable.pop_front() {
                return Ok(Some(Step::Durable(place)));
            }
            while !self.queue.is_empty()
                && self.in_flight.len() < self.entry.pace.in_flight()
                && (self.holds_full_batch() || self.in_flight.is_empty() || self.reader.is_none())
            {
                self.dispatch();
            }
            let wants_page = self.reader.is_some() && !self.holds_full_batch();
            tokio::select! {
                Some(written) = self.in_flight.next() => {
                    let (places, replaced) = written.map_err(std::io::Error::from)??;
                    self.durable.extend(places);
                    self.replaced += replaced;
                }
                page = async { self.reader.as_mut()?.pages.recv().await }, if wants_page => {
                    // Only a page that says so ends a listing. A reader that just stops has crashed.
                    match page.unwrap_or(Err(std::io::Error::other("the reader ended in mid-listing").into())) {
                        Ok(page) => return Ok(Some(self.count(page))),
                        Err(error) => (self.reader, self.read_error) = (None, Some(error)),
                    }
                }
                else => return self.read_error.take().map_or(Ok(None), Err),
            }
        }
    }

    fn count(&mut self, page: ReadPage) -> Step<P> {
        self.reader.take_if(|_| page.next_cursor.is_none());
        let estimate = page.estimate.map(|estimate| estimate.saturating_add(self.read_before));
        self.progress.add(Counts { read: page.items.len() as u64, estimate, ..Counts::default() });
        Step::Page(page)
    }

    fn holds_full_batch(&self) -> bool {
        self.queue.len() >= self.entry.pace.batch_documents() || self.queued_bytes >= BATCH_BYTES
    }

    fn dispatch(&mut self) {
        let (mut work, mut places, mut bytes) = (Vec::new(), Vec::new(), 0);
        let most = self.entry.pace.batch_documents();
        while let Some(queued) = self
            .queue
            .pop_front_if(|next| matches!(next, Queued::Place(_)) || (work.len() < most && bytes < BATCH_BYTES))
        {
            bytes += queued.bytes();
            match queued {
                Queued::Work(item) => work.push(item),
                Queued::Place(place) => places.push(place),
            }
        }
        self.queued_bytes -= bytes;
        let (entry, progress, generation) = (self.entry.clone(), self.progress.clone(), self.generation.clone());
        self.in_flight.push_back(AbortOnDropHandle::new(tokio::spawn(async move {
            let source = generation.as_deref().map_or(Source::Read, Source::Listing);
            Ok((places, perform(&entry, work, source, &progress).await?))
        })));
    }
}

impl<P> Queued<P> {
    fn bytes(&self) -> usize {
        match self {
            Self::Work(Work::Change(_, change)) => change.document().map_or(change.object_id.len(), |it| it.text.len()),
            Self::Work(Work::Failure(failure)) => {
                failure.reason.len() + failure.content.as_ref().map_or(0, String::len)
            }
            Self::Place(_) => PLACE_BYTES,
        }
    }
}

impl Work {
    /// What to do about one thing that was read at `version`, where absence from a page proves nothing.
    pub fn of(stream: Arc<Stream>, read: Read, version: Version) -> Option<Self> {
        let change = match read {
            Read::Object { prepared: Prepared::Included { object_id, document }, line } => {
                Change { object_id, line, version, operation: Operation::Upsert(document) }
            }
            Read::Object { prepared: Prepared::Excluded { object_id: None }, .. } | Read::Unchanged(_) => return None,
            Read::Object { prepared: Prepared::Excluded { object_id: Some(id) }, .. } | Read::Deleted(id) => {
                // An empty id names no document, and the engine would refuse the whole request over it.
                Change::delete(id.clone(), stream.doc_id(Some(&id).filter(|id| !id.is_empty())?), version)
            }
            Read::Object { prepared: Prepared::Failed { problem, content }, .. } => {
                return Some(Self::Failure(
                    stream.entry.object_failure(stream.type_name(), problem, content.as_deref()).into(),
                ));
            }
        };
        Some(Self::Change(stream, change))
    }
}

/// Writes the changes, records the failures, and counts both. Returns how many writes replaced a stored document.
pub(super) async fn perform(
    entry: &Entry,
    work: Vec<Work>,
    source: Source<'_>,
    progress: &Progress,
) -> Result<u64, SyncError> {
    let (mut batches, mut failures) = (Vec::<(Arc<Stream>, Vec<Change>)>::new(), Vec::new());
    for item in work {
        match item {
            Work::Failure(failure) => failures.push(*failure),
            Work::Change(stream, change) => match batches.iter_mut().find(|(other, _)| Arc::ptr_eq(other, &stream)) {
                Some((_, changes)) => changes.push(change),
                None => batches.push((stream, vec![change])),
            },
        }
    }
    let (mut counts, mut replacements) = (Counts::default(), 0);
    for (stream, changes) in batches {
        for (change, outcome) in changes.iter().zip(stream.write(&changes, source).await?) {
            let document = change.document();
            match outcome {
                Outcome::Written { replaced } => {
                    counts.indexed += 1;
                    counts.volume += document.map_or(0, |document| document.text.len() as u64);
                    replacements += u64::from(replaced);
                }
                Outcome::Deleted(count) => counts.deleted += count,
                Outcome::Superseded | Outcome::Deferred => counts.unchanged += u64::from(document.is_some()),
                Outcome::Failed(message) => {
                    let origin = document.and_then(|document| document.origin.clone());
                    let problem = Problem { message, id: Some(change.object_id.clone()), origin, line: change.line };
                    failures.push(entry.object_failure(
                        stream.type_name(),
                        problem,
                        document.map(|it| it.text.as_str()),
                    ));
                }
            }
        }
    }
    entry.context.store.record_failures(&failures).await?;
    progress.add(counts);
    progress.add_failures(&failures);
    Ok(replacements)
}
