//! A folder that builds into `plugin.wasm`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::Result;
use clap::ValueEnum;

use super::{Language, cases, files, sdk};
use crate::error::Usage;

const COMPONENT: &str = "plugin.wasm";

/// What lies in a project and is no source of the component. Hidden files are none either.
const NOT_SOURCES: [&str; 8] = [
    COMPONENT,
    cases::FOLDER,
    "pipeline.toml",
    "sample.jsonl",
    "out",
    "target",
    "node_modules",
    "__pycache__",
];

pub struct Project {
    /// As the user gave it.
    folder: PathBuf,
    language: Language,
}

impl Project {
    pub fn open(folder: &Path) -> Result<Self, Usage> {
        let languages = || Language::value_variants().iter().copied();
        match languages().find(|language| folder.join(language.marker()).is_file()) {
            Some(language) => Ok(Self { folder: folder.to_owned(), language }),
            None => Err(Usage(format!(
                "{} is no plugin's project, as it has no {}; make one with `weir new DIR`",
                folder.display(),
                languages().map(Language::marker).collect::<Vec<_>>().join(" or ")
            ))),
        }
    }

    pub fn component(&self) -> PathBuf {
        Self::component_in(&self.folder)
    }

    pub fn component_in(folder: &Path) -> PathBuf {
        let path = folder.join(COMPONENT);
        path.strip_prefix(".").unwrap_or(&path).to_owned()
    }

    /// Gives the size of the component. A build that fails leaves the one before it.
    pub fn build(&self) -> Result<usize> {
        let folder = dunce::canonicalize(&self.folder)?;
        sdk::refresh(&folder, self.language)?;
        let component = self.language.build(&folder)?;
        files::replace(&self.component(), &component)?;
        Ok(component.len())
    }

    /// Whether the component is missing, or older than a file that it may be built from.
    pub fn is_stale(&self) -> bool {
        let built = fs::metadata(self.component()).and_then(|component| component.modified());
        built.map_or(true, |built| has_source_newer(&self.folder, built, &NOT_SOURCES))
    }
}

fn has_source_newer(folder: &Path, time: SystemTime, left_out: &[&str]) -> bool {
    fs::read_dir(folder).into_iter().flatten().flatten().any(|entry| {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        if name.starts_with('.') || left_out.contains(&name.as_str()) {
            return false;
        }
        // A link to a folder is not followed, since it may lead in a circle.
        match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            true => has_source_newer(&path, time, &["__pycache__"]),
            false => fs::metadata(path).and_then(|it| it.modified()).is_ok_and(|it| it > time),
        }
    })
}
