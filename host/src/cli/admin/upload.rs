//! A manifest and its plugins, read for a deployment.

use std::io::ErrorKind;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use indexmap::IndexMap;
use serde::Deserialize;

use crate::admin::Upload;
use crate::disk::Place;
use crate::error::Usage;
use crate::manifest::Document;

/// The rest is for the host to read, which has the tenant's variables and grants.
#[derive(Deserialize)]
struct Outline {
    #[serde(default)]
    stage: IndexMap<String, Stage>,
}

#[derive(Deserialize)]
struct Stage {
    plugin: String,
}

/// A plugin that is not here may be on the host already. If it is not, the host says so.
pub(super) fn read(path: &Path) -> Result<Upload, Usage> {
    let (document, outline) = Document::read_literal::<Outline>(path)?;
    let manifest = crate::encoding::read_small_text(&Place::anywhere(path))
        .map_err(|why| Usage(format!("cannot read {}: {why}", path.display())))?;
    let mut upload = Upload { manifest, plugins: Default::default() };
    for (name, Stage { plugin }) in outline.stage {
        if !plugin.ends_with(".wasm") {
            continue;
        }
        match std::fs::read(document.folder.path().join(&plugin)) {
            Ok(wasm) => drop(upload.plugins.insert(plugin, BASE64_STANDARD.encode(wasm))),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                tracing::warn!("{plugin:?} is not here, so the host's own copy is used");
            }
            Err(why) => {
                let why = format!("cannot read {plugin:?}: {why}");
                return Err(document.error(&["stage", &name, "plugin"], why));
            }
        }
    }
    Ok(upload)
}
