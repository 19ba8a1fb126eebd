//! A lock that spans processes, so that two of them do not work on one thing at once.
//!
//! The holder rewrites its document every two seconds. Another process takes over when it has watched the document
//! stand still for [`TIMEOUT`] on its own clock, or at once if it can see that the holder's process is gone.

use std::collections::HashSet;
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{STATE, Store};
use crate::engine::{EngineError, Guard};

const TIMEOUT: Duration = Duration::from_secs(10);
const HEARTBEAT: Duration = Duration::from_secs(2);

/// The tokens of the leases that this process holds or is asking for.
static OWN_TOKENS: LazyLock<Mutex<HashSet<u64>>> = LazyLock::new(Mutex::default);

/// Names the space in which process ids mean something. Unknown outside Linux.
static PID_SPACE: LazyLock<Option<String>> = LazyLock::new(|| {
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(format!("{} {}", boot.trim(), std::fs::read_link("/proc/self/ns/pid").ok()?.display()))
});

/// Dropping it gives it up too, but without waiting for that.
pub struct Lease {
    /// Whether the previous holder ended without giving it up.
    pub inherited: bool,
    lost: CancellationToken,
    release: DropGuard,
    keeper: JoinHandle<()>,
}

#[derive(Serialize, Deserialize)]
struct Holder {
    token: u64,
    pid_space: Option<String>,
    pid: u32,
}

/// This process's claim, alive for as long as this value is.
struct Claim(Holder);

impl Claim {
    fn new() -> Self {
        let token = fastrand::u64(..1 << 53);
        own_tokens().insert(token);
        Self(Holder { token, pid_space: PID_SPACE.clone(), pid: std::process::id() })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        own_tokens().remove(&self.0.token);
    }
}

fn own_tokens() -> std::sync::MutexGuard<'static, HashSet<u64>> {
    OWN_TOKENS.lock().expect("no panic under this lock")
}

impl Holder {
    fn is_known_dead(&self) -> bool {
        if self.pid_space.is_none() || self.pid_space != *PID_SPACE {
            return false;
        }
        if self.pid == std::process::id() {
            return !own_tokens().contains(&self.token);
        }
        let pid = rustix::process::Pid::from_raw(self.pid as i32);
        pid.is_some_and(|pid| rustix::process::test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
    }
}

impl Store {
    /// Waits for as long as someone else holds the lease, and calls `on_wait` once if it has to.
    pub async fn lease(&self, name: &str, on_wait: impl FnOnce()) -> Result<Lease, EngineError> {
        let (id, claim) = (format!("lease:{name}"), Claim::new());
        let (mut watched, mut since, mut on_wait, mut inherited) = (None, Instant::now(), Some(on_wait), false);
        loop {
            let found = self.get::<Holder>(STATE, &id).await?;
            let revision = found.as_ref().map(|found| found.revision);
            if revision != watched {
                (watched, since) = (revision, Instant::now());
            }
            match found.map(|found| found.source) {
                // The write went through, and its reply was lost.
                Some(holder) if holder.token == claim.0.token => break,
                Some(holder) if !holder.is_known_dead() && since.elapsed() < TIMEOUT => {
                    on_wait.take().into_iter().for_each(|notify| notify());
                    sleep(Duration::from_millis(100)).await;
                }
                previous => {
                    inherited = previous.is_some();
                    if self.put(STATE, &id, Some(&claim.0), Guard::Unchanged(revision)).await? {
                        break;
                    }
                }
            }
        }
        let (lost, release) = (CancellationToken::new(), CancellationToken::new());
        let hasty = Self::new(self.engine.with_patience(Duration::ZERO));
        let keeper = tokio::spawn(hasty.keep(id, claim, lost.clone(), release.clone()));
        Ok(Lease { inherited, lost, release: release.drop_guard(), keeper })
    }

    async fn keep(self, id: String, claim: Claim, lost: CancellationToken, release: CancellationToken) {
        // False if someone else holds the lease. A failed attempt changes nothing: the next one may work.
        let replace = async |next: Option<&Holder>| {
            let attempt = async {
                let held = self.get::<Holder>(STATE, &id).await?.filter(|found| found.source.token == claim.0.token);
                let Some(held) = held else { return Ok::<bool, EngineError>(false) };
                self.put(STATE, &id, next, Guard::Unchanged(Some(held.revision))).await.map(|_| true)
            };
            !matches!(timeout(HEARTBEAT, attempt).await, Ok(Ok(false)))
        };
        while release.run_until_cancelled(sleep(HEARTBEAT)).await.is_some() {
            if !replace(Some(&claim.0)).await {
                return lost.cancel();
            }
        }
        replace(None).await;
    }
}

impl Lease {
    /// Resolves if another process has taken over.
    pub async fn lost(&self) {
        self.lost.cancelled().await;
    }

    pub async fn release(self) {
        drop(self.release);
        // The keeper does not panic, and a lease that stays behind times out.
        let _ = self.keeper.await;
    }

    /// Leaves the lease to be inherited, which tells the next holder to clean up.
    pub fn abandon(self) {
        self.keeper.abort();
    }
}
