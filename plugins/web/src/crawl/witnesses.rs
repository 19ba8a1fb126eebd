//! The part of a visit that asks other pages whether the whole site refuses. If it does, the job fails, so the host
//! purges nothing and the page keeps the memo from which the next job asks again.

use sconce_sdk::{Error, Page, Result};
use url::Url;

use super::{Crawler, Cursor, Visit};
use crate::answer::Answer;
use crate::content;
use crate::refusal::{Finding, Inquiry, MAX_WITNESSES, Refusal, Testimony};

impl Crawler {
    /// The first pages of a crawl stand for the site. An entrance does not, because it is often the only public page.
    pub(super) fn note_witness(&mut self, url: &Url) {
        if self.witnesses.len() < MAX_WITNESSES && !self.is_entrance(url) && !self.witnesses.contains(url) {
            self.witnesses.push(url.clone());
        }
    }

    /// Asks the next witness.
    pub(super) fn inquire(&mut self, mut visit: Visit, mut inquiry: Inquiry) -> Result<Page> {
        let witness = &inquiry.waiting[0];
        let testimony = if !self.scope.contains(witness) || !self.client.may_fetch(witness)? {
            Testimony::Abstains
        } else if let Some(page) = self.postpone(witness, &mut visit.cursor)? {
            return Ok(page);
        } else {
            self.ask(witness)?
        };
        let cursor = match inquiry.hear(testimony) {
            Finding::Undecided => Cursor { inquiry: Some(inquiry), ..Cursor::default() },
            Finding::OnlyThisPage => Cursor { is_site_open: true, ..Cursor::default() },
            Finding::WholeSite => {
                let (url, Inquiry { refusal, agreeing, .. }) = (visit.url, inquiry);
                return Err(Error::configuration(format!(
                    "{url} {refusal}, as do {agreeing} other pages that used to answer, so the site is closed to the \
                     crawler and nothing is deleted; check the credentials in headers, or if these pages are gone for \
                     good, add them to exclude or run `sconce reset`"
                )));
            }
        };
        Ok(cursor.follow(Page::default()))
    }

    fn ask(&mut self, url: &Url) -> Result<Testimony> {
        let refusal = match self.client.get(url, &[], self.config.max_document_bytes)? {
            Answer::Found(mut response) => {
                let content = content::read(&self.config, &self.scope, url, &mut response);
                let refusal = content.ok().and_then(|content| content.refusal(url));
                return Ok(refusal.map_or(Testimony::Answers, Testimony::Refuses));
            }
            Answer::Moved(location) => self.scope.resolve(url, &location).map(|to| Refusal::of_redirect(url, &to)),
            Answer::Gone(status) => Refusal::of_status(status),
            Answer::NotModified(_) | Answer::Failed(_) => None,
        };
        Ok(refusal.map_or(Testimony::Abstains, Testimony::Refuses))
    }
}
