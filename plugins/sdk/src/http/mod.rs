//! Blocking HTTP over WASI. Every redirect is a new request, so the host checks each against `allow.hosts`.
//!
//! `?` turns a failure into the right kind of plugin error:
//!
//! ```no_run
//! # fn tickets() -> sconce_sdk::Result<sconce_sdk::Value> {
//! use sconce_sdk::http::Request;
//! Request::get("https://api.example.com/tickets").bearer("token").send()?.error_for_status()?.json()
//! # }
//! ```

mod error;
mod redirect;
mod request;
mod response;
mod target;
mod transport;

pub use error::HttpError;
pub use request::Request;
pub use response::Response;
