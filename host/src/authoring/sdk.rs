//! Keeps a project's copy of the SDK and the interface the same as the binary's.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use include_dir::{Dir, include_dir};

use super::Language;
use super::files::{self, File};

pub(super) const FOLDER: &str = ".weir-sdk";

static WIT: Dir = include_dir!("$WEIR_EMBEDDED_WIT");

/// A copy that is the same already is left alone, so that it is not compiled again.
pub(super) fn refresh(project: &Path, language: Language) -> Result<()> {
    let folder = project.join(FOLDER);
    let mut all = files::under(&WIT, Path::new("wit"));
    all.extend(language.sdk()?);
    all.push(File { path: ".gitignore".into(), bytes: b"*\n".to_vec() });
    if all.iter().all(|file| file.is_in(&folder)) {
        return Ok(());
    }
    for old in ["wit", language.folder()].map(|name| folder.join(name)) {
        if old.exists() {
            fs::remove_dir_all(&old).with_context(|| format!("cannot remove {}", old.display()))?;
        }
    }
    all.iter().try_for_each(|file| file.write_in(&folder))
}
