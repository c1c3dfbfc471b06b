//! The dashboard: a page of plain modules, and the data that it polls.
//!
//! Whatever is under `/dashboard/` belongs to the page, and changes with it.

mod run;
mod view;

use std::collections::HashMap;

use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use include_dir::{Dir, include_dir};

use super::Routes;
use super::guard::{Refusal, Viewer};

static ASSETS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/admin/dashboard/assets");

pub(super) fn routes() -> Routes {
    Router::new()
        .route("/", get(async || asset("index.html")))
        .route("/dashboard/assets/{name}", get(async |Path(name): Path<String>| asset(&name)))
        .route("/dashboard/pipelines", get(pipelines))
        .route("/dashboard/pipelines/{tenant}/{name}", get(pipeline))
}

fn asset(name: &str) -> Result<impl IntoResponse + use<>, Refusal> {
    let media_type = match name.rsplit_once('.').map(|(_, extension)| extension) {
        Some("html") => Some("text/html; charset=utf-8"),
        Some("css") => Some("text/css; charset=utf-8"),
        Some("js") => Some("text/javascript; charset=utf-8"),
        Some("svg") => Some("image/svg+xml"),
        _ => None,
    };
    let (media_type, file) = (media_type.zip(ASSETS.get_file(name)))
        .ok_or_else(|| Refusal(StatusCode::NOT_FOUND, "the dashboard has no such file".into()))?;
    Ok(([(header::CONTENT_TYPE, media_type)], file.contents()))
}

async fn pipelines(viewer: Viewer) -> Json<Vec<view::Listed>> {
    Json(viewer.pipelines().iter().map(|monitor| view::Listed::of(monitor)).collect())
}

/// The query says, for each stage that gives verdicts, which series is wanted.
async fn pipeline(
    viewer: Viewer,
    Path((tenant, name)): Path<(String, String)>,
    Query(series): Query<HashMap<String, String>>,
) -> Result<Json<view::Pipeline>, Refusal> {
    let monitor = viewer.pipeline(&tenant, &name)?;
    Ok(Json(view::Pipeline::of(&monitor, &series)))
}
