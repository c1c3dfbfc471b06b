//! The languages that plugins are written in.

use std::path::Path;

use anyhow::Result;

use super::files::File;
use super::{javascript, python, rust};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Language {
    #[default]
    Rust,
    Python,
    #[value(name = "js", alias = "javascript")]
    JavaScript,
}

impl Language {
    /// Its folder among the templates, and in a project's SDK folder.
    pub(super) fn folder(self) -> &'static str {
        match self {
            Self::Rust => "rust",
            Self::Python => "python",
            Self::JavaScript => "js",
        }
    }

    /// The file that marks a project as written in it.
    pub(super) fn marker(self) -> &'static str {
        match self {
            Self::Rust => "Cargo.toml",
            Self::Python => "pyproject.toml",
            Self::JavaScript => "package.json",
        }
    }

    /// The files of its SDK, under [`Language::folder`]. An embedded folder becomes these through
    /// [`files::under`](super::files::under).
    pub(super) fn sdk(self) -> Result<Vec<File>> {
        let folder = Path::new(self.folder());
        match self {
            Self::Rust => rust::sdk(folder),
            Self::Python => Ok(python::sdk(folder)),
            Self::JavaScript => Ok(javascript::sdk(folder)),
        }
    }

    /// Builds the project in the absolute `folder`, whose SDK is in place, into a component.
    pub(super) fn build(self, folder: &Path) -> Result<Vec<u8>> {
        match self {
            Self::Rust => rust::build(folder),
            Self::Python => python::build(folder),
            Self::JavaScript => javascript::build(folder),
        }
    }
}
