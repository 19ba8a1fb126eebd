//! The HTTP API. Every error is `{"error": {"message": ...}}` with the fitting status.

mod auth;
mod error;
mod notifications;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
use http::StatusCode;
use serde_json::json;

use self::error::ApiError;
use crate::service::Host;

pub fn router(host: Arc<Host>) -> Router {
    Router::new()
        .route("/healthz", get(async || axum::Json(json!({"status": "ok"}))))
        .route("/v1/notifications/{entry}", post(notifications::receive))
        .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "no such route"))
        .method_not_allowed_fallback(async || {
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .with_state(host)
}
