//! Routes.

pub(super) fn routes() -> super::Routes {
    axum::Router::new()
}
