//! What a plugin may reach outside its sandbox, one module a capability.
//!
//! Each module has a grant, which is checked once from the manifest and shared by a stage's
//! instances, and the operations that a guest calls on it. None of them knows about WebAssembly.

pub mod files;
pub mod http;
pub mod log;
pub mod metrics;
pub mod tables;

use std::sync::Arc;

use crate::budget::Budget;
use crate::error::Usage;
use crate::manifest::{Manifest, Stage};
use crate::metrics::NodeMetrics;

/// All that one stage may do. It is empty unless the manifest says otherwise.
pub struct Grants {
    pub files: files::Files,
    pub http: http::Http,
    pub tables: tables::Tables,
    pub log: log::Log,
    pub metrics: metrics::Metrics,
    /// The tenant's, which all of this counts against.
    pub budget: Arc<Budget>,
    pub counts: Arc<NodeMetrics>,
}

impl Grants {
    pub fn new(
        manifest: &Manifest,
        name: &str,
        stage: &Stage,
        endpoints: &http::Endpoints,
        metrics: Arc<NodeMetrics>,
    ) -> Result<Self, Usage> {
        let budget = manifest.scope().budget.clone();
        Ok(Self {
            files: files::Files::grant(manifest, name, stage)?,
            http: http::Http::grant(manifest, name, stage, endpoints)?,
            tables: tables::Tables::grant(manifest, name, stage)?,
            log: log::Log::new(name, budget.clone()),
            metrics: metrics::Metrics::new(metrics.clone(), &budget.metrics),
            budget,
            counts: metrics,
        })
    }
}
