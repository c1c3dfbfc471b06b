//! Where a table or a state store is.

use std::fmt;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use url::Url;

use super::Storage;
use crate::disk::normalize;
use crate::suggest;

const AZURE_SCHEMES: [&str; 5] = ["abfss", "abfs", "az", "azure", "https"];

/// A folder on local disk or in Azure Storage. It never holds a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// Absolute, with no `.` or `..`.
    Local(PathBuf),
    /// With no trailing slash.
    Azure(Url),
}

impl Location {
    /// Reads a URL, or a path relative to the absolute folder `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self, String> {
        if text.trim().is_empty() {
            return Err("the path is empty".to_owned());
        }
        if !text.contains("://") {
            return Ok(Self::Local(normalize(&base.join(text))));
        }
        let url =
            Url::parse(text.trim_end_matches('/')).map_err(|why| format!("bad URL: {why}"))?;
        if url.query().is_some() || url.password().is_some() {
            return Err("a URL here cannot hold a secret; put the SAS token in `sas` of a \
                        [storage.NAME] table, or in AZURE_STORAGE_SAS_TOKEN"
                .to_owned());
        }
        match url.scheme() {
            "file" => url.to_file_path().map(Self::Local).map_err(|()| "bad file URL".to_owned()),
            scheme if AZURE_SCHEMES.contains(&scheme) => Ok(Self::Azure(url)),
            scheme => Err(format!(
                "{scheme}:// is not supported; use a folder, or a URL like \
                 abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH"
            )),
        }
    }

    /// As [`Location::parse`], and also `storage://NAME/PATH`, which is under a named storage URL.
    pub(super) fn named(
        text: &str,
        base: &Path,
        storage: &IndexMap<String, Storage>,
    ) -> Result<Self, String> {
        let Some(named) = text.strip_prefix("storage://") else { return Self::parse(text, base) };
        let (name, path) = named.split_once('/').unwrap_or((named, ""));
        let Some(Storage { url, .. }) = storage.get(name) else {
            let hint = suggest::hint(name, storage.keys().map(String::as_str));
            return Err(format!("there is no storage named {name:?}; {hint}"));
        };
        Self::parse(&format!("{}/{path}", url.trim_end_matches('/')), base)
    }

    pub fn join(&self, name: &str) -> Self {
        match self {
            Self::Local(path) => Self::Local(path.join(name)),
            Self::Azure(url) => {
                let mut url = url.clone();
                url.set_path(&format!("{}/{name}", url.path()));
                Self::Azure(url)
            }
        }
    }

    /// Whether `other` is this folder or inside it.
    pub fn contains(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Local(outer), Self::Local(inner)) => inner.starts_with(outer),
            _ => format!("{other}/").starts_with(&format!("{self}/")),
        }
    }

    /// How a checkpoint in `state` refers to this place. Local folders are relative to each other,
    /// so that they can be moved together.
    pub fn seen_from(&self, state: &Self) -> String {
        let (Self::Local(path), Self::Local(base)) = (self, state) else { return self.to_string() };
        let shared = path.components().zip(base.components()).take_while(|(a, b)| a == b).count();
        // With no more than the root in common, they are not going to move together.
        if shared <= 1 {
            return self.to_string();
        }
        let up = base.components().skip(shared).map(|_| "..".into());
        let down = path.components().skip(shared).map(|part| part.as_os_str().to_string_lossy());
        up.chain(down).collect::<Vec<_>>().join("/")
    }

    /// The reverse of [`Location::seen_from`], called on the state's location.
    pub fn resolve(&self, reference: &str) -> Result<Self, String> {
        match self {
            Self::Local(base) => Self::parse(reference, base),
            Self::Azure(_) => Self::parse(reference, Path::new("/")),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(formatter),
            Self::Azure(url) => url.fmt(formatter),
        }
    }
}
