//! `/metrics` for Prometheus, and `/healthz` and `/readyz` for whatever supervises the process.
//!
//! Nothing is kept for Prometheus. Each scrape reads the counts of the pipelines that its caller
//! may see.

mod pipeline;
mod scrape;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;

use super::guard::{Refusal, Viewer};
use super::{Admin, Routes};
use crate::log_analytics;
use crate::pipeline::Status;
use scrape::Scrape;

pub(super) fn routes() -> Routes {
    Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
}

async fn metrics(viewer: Viewer) -> Result<impl IntoResponse, Refusal> {
    let mut scrape = Scrape::default();
    for monitor in viewer.pipelines() {
        pipeline::report(&monitor, &mut scrape);
    }
    if viewer.tenant.is_none() {
        let family =
            ("log_analytics_dropped_records", "Records that Log Analytics will never get.");
        scrape.unlabelled().counter(family, log_analytics::dropped_records());
    }
    let text = scrape.into_text().map_err(|why| {
        Refusal(StatusCode::INTERNAL_SERVER_ERROR, format!("cannot write the metrics: {why}"))
    })?;
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], text))
}

/// One pipeline that is past its start is enough, or a tenant could keep a whole host unready.
async fn readiness(State(admin): State<Arc<Admin>>) -> (StatusCode, &'static str) {
    let pipelines = admin.fleet.all();
    if pipelines.is_empty() || pipelines.iter().any(|it| it.status() != Status::Starting) {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "starting\n")
    }
}
