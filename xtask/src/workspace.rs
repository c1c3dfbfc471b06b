//! Where things are, as cargo sees it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::shell;

#[derive(Deserialize)]
pub struct Workspace {
    #[serde(rename = "workspace_root")]
    pub root: PathBuf,
    /// Cargo's target folder, wherever `CARGO_TARGET_DIR` has put it.
    #[serde(rename = "target_directory")]
    pub target: PathBuf,
    packages: Vec<Member>,
}

/// A crate of the workspace.
#[derive(Deserialize)]
pub struct Member {
    pub name: String,
    manifest_path: PathBuf,
}

impl Workspace {
    pub fn find() -> Result<Self> {
        let json =
            shell::read(shell::cargo().args(["metadata", "--no-deps", "--format-version=1"]))?;
        serde_json::from_str(&json).context("cannot read what `cargo metadata` printed")
    }

    pub fn member(&self, name: &str) -> Option<&Member> {
        self.packages.iter().find(|member| member.name == name)
    }

    /// The crates under a folder, which is relative to the root.
    pub fn members_in(&self, folder: &str) -> Vec<&Member> {
        let folder = self.root.join(folder);
        self.packages.iter().filter(|member| member.folder().starts_with(&folder)).collect()
    }
}

impl Member {
    pub fn folder(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }
}
