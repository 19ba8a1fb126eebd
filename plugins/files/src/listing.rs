//! One full listing, a page at a time. A page is returned only if the files that it was read from stood still
//! meanwhile, and the listing ends only after every file gave its documents or a problem.

use std::rc::Rc;
use std::time::{Duration, Instant};

use sconce_sdk::{Error, Page, PageRequest, Problem, RawObject, Result, log};

use crate::config::Config;
use crate::cursor::Cursor;
use crate::document::Builder;
use crate::find::{Entry, Selection, Stamp, Walk};
use crate::flaw::Fault;
use crate::read::Reader;
use crate::schema::Schema;

/// A page is closed once its text passes this size.
const PAGE_BYTES: usize = 2 << 20;
/// Nor does it open another file after this long, because a call has a time limit and a PDF may give little text.
const PAGE_TIME: Duration = Duration::from_secs(5);
/// With more files than this, adding up their sizes is not worth an estimate.
const MAX_FILES_FOR_ESTIMATE: usize = 1000;

pub struct Listing {
    config: Rc<Config>,
    schema: Rc<Schema>,
    selection: Selection,
    origins: Vec<String>,
    walk: Walk,
    open: Option<OpenFile>,
    cursor: Cursor,
    last_cursor: Option<String>,
    bytes_reached: u64,
    bytes_in_all: Option<u64>,
}

struct OpenFile {
    stamp: Stamp,
    reader: Reader,
    builder: Builder,
}

impl Listing {
    /// Starts a listing, or rebuilds one from the request's cursor.
    pub fn open(config: &Rc<Config>, request: &PageRequest) -> Result<Self> {
        let selection = Selection::new(config)?;
        selection.check()?;
        let mut listing = Self {
            config: config.clone(),
            schema: Rc::new(Schema::infer(config, &selection)),
            origins: request.origins.clone(),
            walk: Walk::new(&selection, &request.origins),
            open: None,
            cursor: Cursor::default(),
            last_cursor: None,
            bytes_reached: 0,
            bytes_in_all: total_size(Walk::new(&selection, &request.origins)),
            selection,
        };
        listing.cursor.note(&listing.schema);
        if let Some(cursor) = &request.cursor {
            let cursor = serde_json::from_str(cursor).map_err(|_| Error::position_lost("the cursor cannot be read"))?;
            listing.resume(cursor)?;
        } else if request.origins.is_empty() {
            listing.schema.remarks().iter().for_each(log::info);
        }
        Ok(listing)
    }

    pub fn continues_with(&self, request: &PageRequest) -> bool {
        request.cursor.is_some() && request.cursor == self.last_cursor && request.origins == self.origins
    }

    pub fn next_page(&mut self, size: usize) -> Result<Page> {
        let mut page = Page::default();
        let (mut bytes, start) = (0, Instant::now());
        while page.objects.len() + page.problems.len() < size.max(1) && bytes < PAGE_BYTES {
            let Some(file) = &mut self.open else {
                if start.elapsed() > PAGE_TIME {
                    break;
                }
                let Some(entry) = self.next_entry() else {
                    // A folder that was unmounted meanwhile has looked like deleted files.
                    self.selection.check()?;
                    return Ok(page);
                };
                match entry.state.map_err(Fault::from).and_then(|stamp| self.open_file(stamp)) {
                    Ok(file) => self.open = Some(file),
                    Err(fault) => page.problems.push(self.problem(fault)),
                }
                continue;
            };
            let Some(record) = file.reader.next() else {
                self.close_file()?;
                continue;
            };
            match record.and_then(|record| Ok((record.line, file.builder.build(record)?))) {
                Ok((line, data)) => {
                    bytes += data.len() + self.cursor.path.len();
                    self.cursor.listed += 1;
                    page.objects.push(RawObject {
                        origin: Some(self.cursor.path.clone()),
                        line,
                        ..RawObject::new(data)
                    });
                }
                Err(fault) => page.problems.push(self.problem(fault)),
            }
        }
        self.pause(page)
    }

    fn pause(&mut self, page: Page) -> Result<Page> {
        self.ensure_unchanged()?;
        self.cursor.progress = self.open.as_ref().and_then(|file| file.reader.progress());
        self.last_cursor = Some(serde_json::to_string(&self.cursor)?);
        Ok(Page { next_cursor: self.last_cursor.clone(), estimated_total: self.estimate(), ..page })
    }

    fn resume(&mut self, saved: Cursor) -> Result<()> {
        let lost = || Error::position_lost(format!("the files up to {} changed since they were listed", saved.path));
        let mut last = None;
        while self.cursor.entries < saved.entries {
            last = Some(self.next_entry().ok_or_else(lost)?);
        }
        if self.cursor.digest != saved.digest {
            return Err(lost());
        }
        self.cursor.listed = saved.listed;
        if let Some(progress) = saved.progress {
            let stamp = last.and_then(|entry| entry.state.ok()).ok_or_else(lost)?;
            let mut file = self.open_file(stamp).map_err(|_| lost())?;
            file.reader.resume(progress).map_err(|_| lost())?;
            self.open = Some(file);
        }
        Ok(())
    }

    fn next_entry(&mut self) -> Option<Entry> {
        let entry = self.walk.next()?;
        self.cursor.entries += 1;
        self.cursor.path.clone_from(&entry.path);
        self.cursor.note((&entry.path, entry.state.as_ref().ok()));
        self.bytes_reached += entry.size();
        Some(entry)
    }

    fn open_file(&self, stamp: Stamp) -> Result<OpenFile, Fault> {
        let path = &self.cursor.path;
        let reader = Reader::open(&self.config, path)?;
        let builder = Builder::new(&self.config, &self.schema, path, self.selection.relative(path));
        Ok(OpenFile { stamp, reader, builder })
    }

    fn close_file(&mut self) -> Result<()> {
        self.ensure_unchanged()?;
        for remark in self.open.take().iter().flat_map(|file| file.reader.remarks()) {
            log::info(format!("{}: {remark}", self.cursor.path));
        }
        Ok(())
    }

    fn ensure_unchanged(&self) -> Result<()> {
        match &self.open {
            Some(file) if Stamp::of(&self.cursor.path) != Some(file.stamp) => {
                Err(Error::position_lost(format!("{} changed while it was being read", self.cursor.path)))
            }
            _ => Ok(()),
        }
    }

    fn problem(&self, fault: Fault) -> Problem {
        let Fault { flaw, line, id } = fault;
        Problem { message: flaw.to_string(), id, origin: Some(self.cursor.path.clone()), line }
    }

    fn estimate(&self) -> Option<u64> {
        let open = self.open.as_ref().zip(self.cursor.progress);
        let unread = open.map_or(0, |(file, progress)| file.stamp.size.saturating_sub(progress.position.bytes()));
        let scaled = u128::from(self.cursor.listed) * u128::from(self.bytes_in_all?);
        scaled.checked_div((self.bytes_reached - unread).into())?.try_into().ok()
    }
}

fn total_size(mut walk: Walk) -> Option<u64> {
    let size = walk.by_ref().take(MAX_FILES_FOR_ESTIMATE).map(|entry| entry.size()).sum();
    walk.next().is_none().then_some(size)
}
