//! `sconce run`.

use std::time::Duration;

use tokio::net::TcpListener;

use super::{Exit, Session};
use crate::http;
use crate::sandbox::{Compile, Runtime};
use crate::service::Host;

/// How long open requests may take to end after the host has stopped.
const DRAIN: Duration = Duration::from_secs(5);

pub async fn run(session: &Session) -> anyhow::Result<Exit> {
    let (config, stop) = (&session.config, &session.stop);
    let listener = TcpListener::bind(config.server.listen).await.map_err(|error| {
        anyhow::anyhow!("cannot listen on {}: {error}; choose another `listen` in [server]", config.server.listen)
    })?;
    let context = match session.context().await {
        Err(_) if stop.is_cancelled() => return Ok(Exit::Done),
        context => context?,
    };
    tracing::info!("listening on http://{}, with the engine at {}", listener.local_addr()?, context.engine.url());
    let host = Host::new(config.clone(), context, Runtime::new(&config.cache_dir, Compile::QuickFirst)?, stop.clone());
    let serving =
        axum::serve(listener, http::router(host.clone())).with_graceful_shutdown(stop.clone().cancelled_owned());
    let server = tokio::spawn(serving.into_future());
    tokio::select! {
        () = host.run() => drop(tokio::time::timeout(DRAIN, server).await),
        error = session.node_ended() => return Err(error.into()),
    }
    Ok(Exit::Done)
}
