//! The files that Weir writes into a project.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use include_dir::{Dir, DirEntry};

pub(super) struct File {
    /// Relative to the folder that it will be written in.
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

/// Every file under `from`, at its place under `to`.
pub(super) fn under(from: &Dir<'static>, to: &Path) -> Vec<File> {
    let within = |entry: &DirEntry<'static>| {
        let path = to.join(entry.path().file_name().unwrap_or_default());
        match entry {
            DirEntry::Dir(folder) => under(folder, &path),
            DirEntry::File(file) => vec![File { path, bytes: file.contents().to_vec() }],
        }
    };
    from.entries().iter().flat_map(within).collect()
}

impl File {
    pub(super) fn is_in(&self, folder: &Path) -> bool {
        fs::read(folder.join(&self.path)).is_ok_and(|bytes| bytes == self.bytes)
    }

    pub(super) fn write_in(&self, folder: &Path) -> Result<()> {
        let path = folder.join(&self.path);
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&path, &self.bytes))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

/// Replaces a file at once, since a pipeline or an editor may be watching it.
pub(super) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    fs::write(&partial, bytes)
        .and_then(|()| fs::rename(&partial, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
