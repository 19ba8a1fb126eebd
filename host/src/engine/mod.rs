//! The one way to the search engine. Every call used here means the same on Elasticsearch 8 and 9 and on OpenSearch 2
//! and 3: there are no scripts, scrolls, points in time, reindex or by-query calls.

mod bulk;
mod client;
mod error;
mod pace;
mod read;
mod retry;

pub use self::bulk::{Bulk, Guard, ItemOutcome, Target};
pub use self::client::{Engine, Request};
pub use self::error::EngineError;
pub use self::pace::Pace;
pub use self::read::{Found, Hit, Revision, Scan, within_origins};
