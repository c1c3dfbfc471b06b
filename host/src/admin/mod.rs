//! The HTTP server of `weir serve` and `weir run --listen`: the admin API, the dashboard and metrics.

mod api;
mod dashboard;
mod guard;
mod metrics;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use axum::Router;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

pub use api::Upload;
pub use guard::Tokens;

use crate::error::Usage;
use crate::pipeline::Fleet;
use crate::tenant::Tenancy;

/// What every handler can reach. Handlers get pipelines from a [`guard::Viewer`], and not from here.
pub struct Admin {
    pub fleet: Arc<Fleet>,
    pub tokens: Tokens,
    /// None, outside `weir serve`.
    pub tenants: Vec<Arc<Tenancy>>,
}

type Routes = Router<Arc<Admin>>;

/// An address that is bound, and not yet served.
pub struct Listener(TcpListener);

/// `how_to_set_token` is for the refusal of an open address.
pub async fn bind(
    address: SocketAddr,
    tokens: &Tokens,
    how_to_set_token: &str,
) -> Result<Listener> {
    if tokens.is_empty() && !address.ip().is_loopback() {
        bail!(Usage(format!(
            "{address} can be reached from other machines, so it needs a token; {how_to_set_token}, or listen on 127.0.0.1"
        )));
    }
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("listening on http://{}", listener.local_addr()?);
    Ok(Listener(listener))
}

/// Serves until the handle is dropped.
pub fn serve(Listener(listener): Listener, admin: Admin) -> AbortOnDropHandle<()> {
    let admin = Arc::new(admin);
    let routes = Router::new()
        .merge(api::routes())
        .merge(dashboard::routes())
        .merge(metrics::routes())
        .layer(axum::middleware::from_fn_with_state(admin.clone(), guard::same_origin))
        .with_state(admin);
    AbortOnDropHandle::new(tokio::spawn(async move {
        if let Err(error) = axum::serve(listener, routes).await {
            tracing::error!("the admin server has stopped: {error}");
        }
    }))
}
