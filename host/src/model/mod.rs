//! Plain types and pure decisions. Nothing here does I/O or imports another part of Sconce.

pub mod adoption;
pub mod backoff;
pub mod deletion;
pub mod digest;
pub mod floor;
pub mod globs;
pub mod hosts;
pub mod ids;
pub mod json;
pub mod marks;
pub mod meter;
pub mod names;
pub mod policy;
pub mod quartz;
pub mod rules;
pub mod secret;
pub mod text;
pub mod time;
pub mod version;
