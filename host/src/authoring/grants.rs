//! Grants for a plugin that runs outside any pipeline.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use indexmap::IndexMap;
use serde_json::json;

use crate::capability::Grants;
use crate::capability::http::{Canned, Endpoints};
use crate::disk::Place;
use crate::manifest::{Manifest, Scope, Stage};

/// The stage's name, as the plugin and the log see it.
pub(super) const STAGE: &str = "plugin";

/// Only files are real. Whoever calls the plugin takes its table writes.
#[derive(Default)]
pub struct Rehearsal {
    /// Relative to the file that grants them.
    pub(super) files: IndexMap<String, PathBuf>,
    pub(super) tables: Vec<String>,
    /// The endpoints' names, and what answers for them.
    pub(super) http: Option<(Vec<String>, Canned)>,
}

impl Rehearsal {
    /// They are made as a stage's are, so that a plugin meets the same checks.
    pub fn grant(self, by: &Path) -> Result<Arc<Grants>> {
        let mut manifest =
            Manifest::parse(Scope::default(), &Place::anywhere(by), "name = 'test'")?;
        let (endpoints, canned) = self.http.unzip();
        let endpoints = endpoints.unwrap_or_default();
        for name in &endpoints {
            let never_called = toml::from_str("url = 'http://127.0.0.1:1'")?;
            manifest.endpoints.insert(name.clone(), never_called);
        }
        let tables: IndexMap<_, _> = self.tables.iter().map(|alias| (alias, "unwritten")).collect();
        let allow = json!({ "files": self.files, "http": endpoints, "tables": tables });
        let stage: Stage =
            serde_json::from_value(json!({ "input": [], "plugin": "", "allow": allow }))?;
        let endpoints = Endpoints::of(&manifest)?;
        let mut grants = Grants::new(&manifest, STAGE, &stage, &endpoints, Arc::default())?;
        grants.http.canned = canned;
        Ok(Arc::new(grants))
    }
}
