//! The `crawl` traversal: a job's first request names candidates, and each candidate's pages may name more.
//!
//! A candidate is stored before the page that named it moves on, and is marked as finished only when its own pages are
//! durable and journalled. So whenever a crawl stops, what is left to do is exactly what is not marked.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::document::Prepared;
use super::reader::{Pages, Read, ReadPage, read_page};
use super::{Stream, Streams, SyncError};
use crate::model::digest;
use crate::model::version::Version;
use crate::sandbox::contract::{Candidate, PageRequest, SyncMode};
use crate::sandbox::{PluginError, Session};
use crate::store::Known;

const USUAL_CONCURRENCY: u32 = 4;
const MOST_CONCURRENCY: u32 = 32;
/// How many candidates are looked up at once.
const LOOKAHEAD: usize = 100;
const LARGEST_CANDIDATE: usize = 256 << 10;
const MOST_REMEMBERED: usize = 50_000;

/// A crawl's cursors: the plugin's own after this prefix while the first request has pages, and then [`VISITING`].
const SEEDING: &str = "seeding:";
const VISITING: &str = "visiting";

pub(super) struct Frontier {
    stream: Arc<Stream>,
    /// When the crawl began. One that is resumed keeps it.
    crawl: Version,
    basis: String,
    /// Held while candidates are written, so that naming one cannot undo its being finished.
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    /// The keys of candidates that are being visited, or wait to be marked as finished.
    taken: HashSet<String>,
    /// Keys that were named lately. Every page of a site names its menu.
    named: HashSet<String>,
}

/// A candidate whose last page has been read.
pub(super) struct Visit {
    known: Known,
    /// The objects that its memo vouches for.
    object_ids: Vec<String>,
}

impl Visit {
    /// A memo that outlived a failed document would tell the next visit that nothing needs to be sent.
    pub fn note_failures(&mut self, failed_ids: &HashSet<String>) {
        self.known.memo.take_if(|_| self.object_ids.iter().any(|id| failed_ids.contains(id)));
    }
}

impl Frontier {
    /// None for a type that is not crawled. `afresh` forgets all that earlier crawls knew.
    pub async fn open(stream: &Arc<Stream>, crawl: Version, afresh: bool) -> Result<Option<Arc<Self>>, SyncError> {
        if !stream.is_crawled() {
            return Ok(None);
        }
        stream.entry.context.store.forget_candidates(&stream.name, afresh).await?;
        let basis = stream.basis(stream.newest_in(&*stream.family.view().await?)?);
        let basis = digest::token(&[&serde_json::json!(basis).to_string()]);
        Ok(Some(Arc::new(Self { stream: stream.clone(), crawl, basis, memory: Mutex::default() })))
    }

    pub async fn finish(&self, visits: Vec<Visit>) -> Result<(), SyncError> {
        let finished: Vec<Known> = visits.into_iter().map(|visit| visit.known).collect();
        let mut memory = self.memory.lock().await;
        self.stream.entry.context.store.save_known(&finished).await?;
        finished.iter().for_each(|known| _ = memory.taken.remove(&known.key));
        Ok(())
    }

    /// Sends the pages of the whole crawl.
    pub async fn read(self: Arc<Self>, streams: Streams, request: PageRequest, pages: Pages) -> Result<(), SyncError> {
        let plugin = &streams.entry().plugin;
        let concurrency = self.stream.described.concurrency.unwrap_or(USUAL_CONCURRENCY).clamp(1, MOST_CONCURRENCY);
        let mut idle: Vec<Session> = (0..concurrency).map(|_| plugin.session()).collect();
        if request.cursor.as_deref() != Some(VISITING) {
            let cursor = request.cursor.as_ref().and_then(|cursor| Some(cursor.strip_prefix(SEEDING)?.to_owned()));
            self.read_chain(&streams, &mut idle[0], PageRequest { cursor, ..request.clone() }, None, &pages).await?;
        }
        let (mut visiting, mut due) = (JoinSet::new(), VecDeque::new());
        loop {
            if due.is_empty() && !idle.is_empty() {
                due = self.take_due(request.mode, idle.len()).await?;
            }
            while let Some(mut session) = idle.pop_if(|_| !due.is_empty()) {
                let (frontier, streams, pages, known) = (self.clone(), streams.clone(), pages.clone(), due.pop_front());
                let request = PageRequest { cursor: None, ..request.clone() };
                visiting.spawn(async move {
                    frontier.read_chain(&streams, &mut session, request, known, &pages).await.map(|()| session)
                });
            }
            let Some(session) = visiting.join_next().await else { return pages.send(ReadPage::default()).await };
            idle.push(session.map_err(std::io::Error::from)??);
        }
    }

    async fn take_due(&self, mode: SyncMode, idle: usize) -> Result<VecDeque<Known>, SyncError> {
        let taken: Vec<String> = self.memory.lock().await.taken.iter().cloned().collect();
        let revisiting = (mode == SyncMode::Full).then_some(self.crawl);
        let mut due = self.stream.entry.context.store.due(&self.stream.name, revisiting, &taken, LOOKAHEAD).await?;
        // What is no leaf may name leaves, which should not queue behind it. What is not named yet may still be.
        let is_like_first = |known: &&Known| known.pending == due[0].pending;
        let leaves = due.iter().take_while(|known| known.leaf && is_like_first(known)).count();
        due.truncate(leaves.max(idle.min(due.iter().take_while(is_like_first).count())));
        self.memory.lock().await.taken.extend(due.iter().map(|known| known.key.clone()));
        Ok(due.into())
    }

    /// Reads the pages of one candidate or, with none, of the job's first request.
    async fn read_chain(
        &self,
        streams: &Streams,
        session: &mut Session,
        mut request: PageRequest,
        known: Option<Known>,
        pages: &Pages,
    ) -> Result<(), SyncError> {
        if let Some(Known { id, metadata, memo, memo_basis, leaf, transient, .. }) = known.clone() {
            let memo = memo.filter(|_| memo_basis == self.basis);
            (request.candidate, request.memo) = (Some(Candidate { id, metadata, leaf, transient }), memo);
        }
        let finished = |known: Known| Known {
            pending: false,
            visited: self.crawl,
            memo: None,
            memo_basis: self.basis.clone(),
            barren: true,
            ..known
        };
        let mut visit = known.map(|known| Visit { known: finished(known), object_ids: Vec::new() });
        loop {
            let mut page = read_page(streams, session, &request).await?;
            request.cursor = page.next_cursor.take();
            if let Some(Visit { known, object_ids }) = &mut visit {
                known.barren &= page.items.is_empty() && page.candidates.is_empty() && page.memo.is_none();
                known.memo = page.memo.take().filter(|memo| memo.len() <= LARGEST_CANDIDATE).or(known.memo.take());
                for (_, read) in &page.items {
                    match read {
                        Read::Object { prepared: Prepared::Included { object_id: id, .. }, .. }
                        | Read::Unchanged(id) => {
                            object_ids.push(id.clone());
                        }
                        Read::Object { prepared: Prepared::Failed { problem, content: Some(_) }, .. } => {
                            object_ids.extend(problem.id.clone());
                        }
                        _ => {}
                    }
                }
            }
            self.name(std::mem::take(&mut page.candidates)).await?;
            let seeding = request.cursor.as_ref().filter(|_| visit.is_none());
            page.next_cursor = Some(seeding.map_or(VISITING.to_owned(), |cursor| format!("{SEEDING}{cursor}")));
            page.visit = visit.take_if(|_| request.cursor.is_none());
            pages.send(page).await?;
            if request.cursor.is_none() {
                return Ok(());
            }
        }
    }

    /// Stores the candidates that this crawl has not met yet.
    async fn name(&self, candidates: Vec<Candidate>) -> Result<(), SyncError> {
        let (entry, name) = (&self.stream.entry, &self.stream.name);
        if candidates.iter().any(|it| it.id.len() + it.metadata.as_ref().map_or(0, String::len) > LARGEST_CANDIDATE) {
            return Err(
                PluginError::Misbehaved(format!("named a candidate of over {} KiB", LARGEST_CANDIDATE >> 10)).into()
            );
        }
        let mut memory = self.memory.lock().await;
        if memory.named.len() > MOST_REMEMBERED {
            memory.named.clear();
        }
        let (mut keys, mut new) = (Vec::new(), HashMap::new());
        for candidate in candidates {
            let key = Known::key_of(name, &candidate.id);
            if !memory.taken.contains(&key) && memory.named.insert(key.clone()) {
                keys.push(key.clone());
                new.insert(key, candidate);
            }
        }
        let mut named = Vec::new();
        for (key, stored) in keys.iter().zip(entry.context.store.known(&keys).await?) {
            let is_met =
                stored.as_ref().is_some_and(|it| it.visited == self.crawl || (it.pending && it.order >= self.crawl));
            let Some(Candidate { id, metadata, leaf, transient }) = new.remove(key).filter(|_| !is_met) else {
                continue;
            };
            let (memo, memo_basis, visited) = stored.map(|it| (it.memo, it.memo_basis, it.visited)).unwrap_or_default();
            let (key, stream, order) = (key.clone(), name.clone(), entry.clock.next());
            named.push(Known {
                key,
                stream,
                id,
                metadata,
                memo,
                memo_basis,
                leaf,
                transient,
                pending: true,
                order,
                visited,
                barren: false,
            });
        }
        Ok(entry.context.store.save_known(&named).await?)
    }
}
