//! What the released commit fce6c87 stored keeps working.
//!
//! `history` is what an installation goes through under the release, and `checks` what must hold for it afterwards.
//! `recorded` opens a dump of that history. `live` and `backups` play it with the released binary, which
//! `make test-upgrade` builds. Each test has a node of its own, so that even the state indices are the release's.

mod backups;
mod checks;
mod dump;
mod history;
mod installation;
mod live;
mod recorded;
mod sources;
