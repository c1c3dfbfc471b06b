//! The files that a path, a folder or a glob stands for.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use glob::MatchOptions;

/// Every checkpoint lists every file.
const MOST_FILES: usize = 100_000;

#[derive(Clone)]
pub struct Pattern {
    /// The folder that holds all matches. A file's partition is its path from here.
    pub folder: PathBuf,
    /// A glob, relative to the folder.
    rest: String,
    /// As in Spark, a folder's files that begin with `_` or `.` are not data.
    skips_hidden: bool,
}

impl Pattern {
    pub(super) fn new(path: &Path) -> Result<Self, String> {
        if path.is_dir() {
            return Ok(Self {
                folder: path.to_owned(),
                rest: "**/*".to_owned(),
                skips_hidden: true,
            });
        }
        let is_literal =
            |path: &Path| path.is_dir() || !path.to_string_lossy().contains(['*', '?', '[']);
        let folder = path.ancestors().skip(1).find(|folder| is_literal(folder)).unwrap_or(path);
        let rest = path.strip_prefix(folder).unwrap_or(path).to_string_lossy();
        let rest = if path.exists() { glob::Pattern::escape(&rest) } else { rest.into_owned() };
        glob::Pattern::new(&rest)
            .map_err(|error| format!("the glob is not valid: {}", error.msg))?;
        Ok(Self { folder: folder.to_owned(), rest, skips_hidden: false })
    }

    /// The partition names, in order.
    pub fn list(&self) -> Result<Vec<String>> {
        let folder = glob::Pattern::escape(&self.folder.to_string_lossy());
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        let mut names = Vec::new();
        for path in glob::glob_with(&format!("{folder}/{}", self.rest), options)? {
            let path = path?;
            let name = path.strip_prefix(&self.folder)?.to_str();
            let name =
                name.with_context(|| format!("the name of {} is not UTF-8", path.display()))?;
            let name = name.replace(std::path::MAIN_SEPARATOR, "/");
            let is_hidden = self.skips_hidden && name.split('/').any(|part| part.starts_with('_'));
            if path.is_file() && !is_hidden {
                names.push(name);
            }
            if names.len() > MOST_FILES {
                bail!("the path matches over {MOST_FILES} files; narrow it, or join small files");
            }
        }
        names.sort();
        Ok(names)
    }
}
