//! What the promises allow one sync to do, worked out from the index before it and from what the source said.

use super::world::{Documents, Listing, Settings, Source};

#[derive(Debug, Default)]
pub struct Oracle {
    /// What the index held when it was last looked at.
    pub held: Documents,
    /// How many that were before the first of the syncs that have failed since.
    before: Option<usize>,
    /// Whether a deletion may be refused that would pass by itself.
    was_refused: bool,
}

/// What a sync left, and said.
pub struct Outcome {
    pub documents: Documents,
    pub is_success: bool,
    pub is_refused: bool,
}

impl Oracle {
    pub fn judge(
        &mut self,
        source: &Source,
        settings: &Settings,
        has_consent: bool,
        outcome: Outcome,
    ) -> Result<(), String> {
        let mut wanted = source.listed(settings);
        wanted.retain(|_, document| !(settings.excludes_secrets && document["secret"] == true));
        let is_proven_gone = |id: &String| match source.listing {
            Listing::Refused => false,
            Listing::Unreadable(folder) if id.starts_with(folder) => false,
            _ => !wanted.contains_key(id),
        };
        let doomed = self.held.keys().filter(|id| is_proven_gone(id)).count();
        let before = self.before.unwrap_or(usize::MAX).min(self.held.len());
        let needs_consent = doomed * 2 > before && (doomed > 100 || doomed >= before) && !has_consent;
        let is_sound = !matches!(source.listing, Listing::Refused | Listing::Unreadable(_));

        let mut lost = self.held.keys().filter(|id| !outcome.documents.contains_key(*id));
        if let Some(id) = lost.find(|id| needs_consent || !is_proven_gone(id)) {
            return Err(format!("{id} went without proof or consent; {doomed} of {before} were gone"));
        }
        if outcome.is_success && (outcome.documents != wanted || !is_sound) {
            return Err(format!(
                "success, with {} documents where {} were listed",
                outcome.documents.len(),
                wanted.len()
            ));
        }
        if !outcome.is_success && is_sound && !needs_consent && (has_consent || !self.was_refused) {
            return Err(format!("failure without a cause; {doomed} of {before} were gone"));
        }
        if needs_consent && !outcome.is_refused {
            return Err("the refusal is not stored".to_owned());
        }
        let unread =
            self.held.keys().filter(|id| source.listing == Listing::Unreadable(id.chars().next().unwrap())).count();
        let is_unjudged = unread * 2 > before && (unread > 100 || unread >= before);
        let is_open = outcome.is_refused || source.listing == Listing::Refused || (is_unjudged && !has_consent);
        *self = Self {
            held: outcome.documents,
            before: (is_open && before > 0).then_some(before),
            was_refused: outcome.is_refused || is_unjudged,
        };
        Ok(())
    }
}
