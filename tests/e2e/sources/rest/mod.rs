//! The rest plugin against an API on loopback.

mod api;
mod authentication;
mod changes;
mod paging;

pub use self::api::Api;
