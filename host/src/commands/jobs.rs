//! `sconce jobs`.

use std::time::Duration;

use serde_json::json;

use super::{Exit, Selection, Session, UsageError, output};
use crate::config::Size;
use crate::store::{Counts, JobRecord, JobState};

/// How long `cancel` waits to see the job end.
const CANCEL_WAIT: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// How many of the latest jobs to list
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    limit: u16,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Stop a running job, in whichever process it runs
    Cancel { id: String },
}

pub async fn run(session: &Session, args: Args) -> anyhow::Result<Exit> {
    if let Some(Action::Cancel { id }) = args.action {
        return cancel(session, &id).await;
    }
    let indices: Vec<_> =
        session.config.select(args.selection.entry.as_deref())?.into_iter().map(|it| &it.index).collect();
    let (context, has_state) = session.connect().await?;
    let jobs = if has_state { context.store.jobs(&indices, args.limit.into()).await? } else { Vec::new() };
    if args.selection.json {
        output::print(json!(jobs));
    } else {
        let header = [
            "ID", "ENTRY", "KIND", "TRIGGER", "STATE", "STARTED", "READ", "INDEXED", "DELETED", "FAILED", "VOLUME",
            "ERROR",
        ];
        output::print_table(header, jobs.into_iter().map(row).collect());
    }
    Ok(Exit::Done)
}

fn row(job: JobRecord) -> [String; 12] {
    let Counts { read, estimate, indexed, deleted, failed, volume, .. } = job.counts;
    [
        job.id,
        job.entry.to_string(),
        output::word(job.kind),
        output::word(job.trigger),
        output::word(job.state),
        output::moment(job.started_at),
        estimate.filter(|estimate| *estimate > read).map_or(read.to_string(), |estimate| format!("{read}/{estimate}")),
        indexed.to_string(),
        deleted.to_string(),
        failed.to_string(),
        Size(volume as usize).to_string(),
        job.error.unwrap_or_default(),
    ]
}

async fn cancel(session: &Session, id: &str) -> anyhow::Result<Exit> {
    let (context, has_state) = session.connect().await?;
    let store = &context.store;
    let state = async || anyhow::Ok(store.job(id).await?.map(|job| job.state));
    if !has_state || !(1..=64).contains(&id.len()) || state().await?.is_none() {
        return Err(UsageError(format!("no job has the id `{id}`; `sconce jobs` lists them")).into());
    }
    store.set_cancel_request(id, true).await?;
    let waiting = async {
        while state().await? == Some(JobState::Running) {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        anyhow::Ok(store.set_cancel_request(id, false).await?)
    };
    let silent =
        |_| anyhow::anyhow!("job {id} does not answer; if its host has died, the entry's next job closes its record");
    tokio::time::timeout(CANCEL_WAIT, waiting).await.map_err(silent)??;
    let ended = state().await?;
    anyhow::ensure!(ended == Some(JobState::Canceled), "job {id} has ended already: {}", output::word(ended));
    output::print(format!("Canceled job {id}."));
    Ok(Exit::Done)
}
