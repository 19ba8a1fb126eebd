//! The decisions about replacing a stream's documents: whether a run is to, and whether its result may be swapped in.
//!
//! A platform that knows of refreshes sends an overwrite as `append` or `append_dedup`, with a `minimum_generation_id`
//! equal to its `generation_id`. It reports each stream complete only after the source has exited with success.

use serde::{Deserialize, Serialize};

use crate::airbyte::catalog::{Configured, WriteMode};
use crate::model::deletion::{Count, Loss, Terms, Verdict, judge};

/// As for an entry that sets none.
const MAX_DELETE_PERCENT: u8 = 50;

/// One job of a platform. Its attempts share both numbers, and a later one sends only what no echoed state covers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refresh {
    generation_id: i64,
    sync_id: Option<i64>,
}

/// Who has asked for documents to go, however many they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Consent {
    Nobody,
    /// For those that the source no longer sent, and not for those whose records failed here.
    Platform,
    User,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overwrite {
    /// With one, only a `COMPLETE` shows that the stream has ended.
    pub refresh: Option<Refresh>,
    pub consent: Consent,
}

/// An overwrite whose records are all durable. They get new ids, so only their number can be compared.
#[derive(Clone, Copy, Debug)]
pub struct Tally {
    /// In the index in service.
    pub stored: u64,
    /// In the new one.
    pub written: u64,
    pub failed: u64,
}

impl Overwrite {
    /// None if the run appends. `done` is the refresh that filled the index in service.
    pub fn of(stream: &Configured, done: Option<Refresh>, allow_mass_delete: bool) -> Result<Option<Self>, String> {
        let refresh = stream.generation_id.map(|generation_id| Refresh { generation_id, sync_id: stream.sync_id });
        let truncates = match (stream.generation_id, stream.minimum_generation_id) {
            (None, _) | (_, None | Some(0)) => false,
            (Some(generation), Some(minimum)) if generation == minimum => refresh != done,
            (Some(generation), Some(minimum)) => {
                return Err(format!(
                    "stream `{}`: `minimum_generation_id` is {minimum}; give 0 to keep its documents, or its \
                     `generation_id`, {generation}, to replace them",
                    stream.stream.descriptor()
                ));
            }
        };
        let consent = match (allow_mass_delete, truncates) {
            (true, _) => Consent::User,
            (false, true) => Consent::Platform,
            (false, false) => Consent::Nobody,
        };
        Ok((truncates || stream.destination_sync_mode == WriteMode::Overwrite).then_some(Self { refresh, consent }))
    }

    /// Why the new index must not be swapped in.
    pub fn refusal(self, Tally { stored, written, failed }: Tally) -> Option<String> {
        let fewer = stored.saturating_sub(written);
        match self.consent {
            _ if written == 0 && failed > 0 => {
                Some(format!("all {failed} records failed, and are kept with their reasons in sconce_failures"))
            }
            Consent::Platform if is_mass_delete(fewer.min(failed), stored) => Some(format!(
                "{failed} records failed, so only {written} documents would replace {stored}; the reasons are in \
                 sconce_failures"
            )),
            Consent::Nobody if is_mass_delete(fewer, stored) => Some(format!(
                "only {written} documents would replace {stored}. If the source has really lost the others, run \
                 `write` once with --allow-mass-delete"
            )),
            _ => None,
        }
    }
}

fn is_mass_delete(doomed: u64, stored: u64) -> bool {
    let terms = Terms { max_percent: MAX_DELETE_PERCENT, is_last_copy: false, consented: 0, refused: None };
    judge(Loss::Unlisted(Count { doomed, before: stored }, terms)) == Verdict::Keep
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn generation_is_replaced_once_however_many_attempts_its_job_takes() {
        let done = Some(Refresh { generation_id: 2, sync_id: Some(7) });
        for (mode, [generation, minimum, job], expected) in [
            ("append", [None; 3], Ok(None)),
            ("overwrite", [None; 3], Ok(Some(Consent::Nobody))),
            ("append", [3, 0, 8].map(Some), Ok(None)),
            ("append", [3, 3, 7].map(Some), Ok(Some(Consent::Platform))),
            ("append_dedup", [3, 3, 8].map(Some), Ok(Some(Consent::Platform))),
            ("append", [2, 2, 7].map(Some), Ok(None)),
            // A connection that was made anew counts from the start.
            ("append", [1, 1, 9].map(Some), Ok(Some(Consent::Platform))),
            ("append", [2, 2, 9].map(Some), Ok(Some(Consent::Platform))),
            // A catalog in a file has the same numbers each time.
            ("overwrite", [2, 2, 7].map(Some), Ok(Some(Consent::Nobody))),
            ("overwrite", [0, 0, 8].map(Some), Ok(Some(Consent::Nobody))),
            ("append", [3, 2, 8].map(Some), Err(())),
        ] {
            let stream = json!({
                "stream": {"name": "s"}, "destination_sync_mode": mode,
                "generation_id": generation, "minimum_generation_id": minimum, "sync_id": job,
            });
            let found = Overwrite::of(&Configured::deserialize(&stream).unwrap(), done, false);
            assert_eq!(found.map(|it| it.map(|it| it.consent)).map_err(drop), expected, "{stream}");
        }
    }

    #[test]
    fn each_consent_covers_only_its_own_losses() {
        for ([stored, written, failed], swaps) in [
            ([0, 0, 0], [true, true, true]),
            ([1000, 1000, 0], [true, true, true]),
            ([1000, 500, 500], [true, true, true]),
            ([1000, 3, 0], [false, true, true]),
            ([1000, 3, 1], [false, true, true]),
            ([1, 0, 0], [false, true, true]),
            ([1000, 3, 997], [false, false, true]),
            ([1000, 0, 1], [false, false, false]),
        ] {
            let tally = Tally { stored, written, failed };
            let passes = |consent| Overwrite { refresh: None, consent }.refusal(tally).is_none();
            assert_eq!([Consent::Nobody, Consent::Platform, Consent::User].map(passes), swaps, "{tally:?}");
        }
    }
}
