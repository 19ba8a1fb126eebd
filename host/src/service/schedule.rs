//! Queues an entry's jobs at their scheduled times. However many were missed while no host ran, one is made up.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::Runner;
use crate::config::Schedule;
use crate::model::quartz::Quartz;
use crate::store::{JobKind, Trigger};
use crate::sync::{Entry, JobRequest, SyncError};

/// The note of when each kind of job last started and then ended well, or else when its schedule was first seen.
const NOTE: &str = "schedule";
/// The wall clock is read again this often, since it can be set and the machine can sleep.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

type LastRuns = BTreeMap<JobKind, DateTime<Utc>>;

fn scheduled(schedule: &Schedule) -> impl Iterator<Item = (JobKind, &Quartz)> {
    let Schedule { full, incremental, identities, .. } = schedule;
    let all = [(JobKind::Full, full), (JobKind::Incremental, incremental), (JobKind::Identities, identities)];
    all.into_iter().filter_map(|(kind, times)| Some((kind, times.as_ref()?)))
}

/// The next time of each scheduled kind of job.
pub fn next_runs(schedule: &Schedule, after: DateTime<Utc>) -> BTreeMap<JobKind, DateTime<Utc>> {
    scheduled(schedule).filter_map(|(kind, times)| Some((kind, times.next_after(after, schedule.timezone)?))).collect()
}

pub(super) async fn tick(runner: Arc<Runner>, entry: Arc<Entry>) {
    let mut upcoming = next_runs(&entry.config.schedule, Utc::now());
    while let Some(first) = upcoming.values().min() {
        tokio::time::sleep((*first - Utc::now()).to_std().unwrap_or_default().min(LONGEST_SLEEP)).await;
        let now = Utc::now();
        if *first <= now {
            let due = upcoming.iter().filter(|(_, time)| **time <= now);
            due.for_each(|(kind, _)| runner.queue.push(JobRequest::new(*kind, Trigger::Schedule)));
            upcoming = next_runs(&entry.config.schedule, now);
        }
    }
}

pub(super) async fn queue_missed(runner: &Runner, entry: &Entry) -> Result<(), SyncError> {
    let (store, config, now) = (&entry.context.store, &entry.config, Utc::now());
    let noted: LastRuns = store.note(&config.index, NOTE).await?.unwrap_or_default();
    let mut last_runs = LastRuns::new();
    for (kind, times) in scheduled(&config.schedule) {
        let last = noted.get(&kind).copied().unwrap_or(now);
        if times.next_after(last, config.schedule.timezone).is_some_and(|due| due <= now) {
            runner.queue.push(JobRequest::new(kind, Trigger::Missed));
        }
        last_runs.insert(kind, last);
    }
    if last_runs != noted {
        store.set_note(&config.index, NOTE, Some(last_runs)).await?;
    }
    Ok(())
}

pub(super) async fn note_run(entry: &Entry, kind: JobKind, started: DateTime<Utc>) -> Result<(), SyncError> {
    let (store, config) = (&entry.context.store, &entry.config);
    if scheduled(&config.schedule).any(|(scheduled, _)| scheduled == kind) {
        let mut last_runs: LastRuns = store.note(&config.index, NOTE).await?.unwrap_or_default();
        last_runs.insert(kind, started);
        store.set_note(&config.index, NOTE, Some(last_runs)).await?;
    }
    Ok(())
}
