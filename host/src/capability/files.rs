//! Read-only folders. cap-std keeps every path, and every link on the way, inside its folder.

use std::io::{self, Read, Seek, SeekFrom};

use cap_std::fs::Dir;
use indexmap::IndexMap;

use crate::disk;
use crate::error::Usage;
use crate::manifest::{Manifest, Stage};
use crate::suggest;
use crate::terminal::shorten;

const MOST_READ_BYTES: u32 = 4 << 20;
const MOST_LISTED: usize = 10_000;

pub struct Files {
    folders: IndexMap<String, Dir>,
}

pub enum Error {
    Denied(String),
    NotFound(String),
    Failed(String),
}

impl Files {
    pub(super) fn grant(manifest: &Manifest, name: &str, stage: &Stage) -> Result<Self, Usage> {
        let mut folders = IndexMap::new();
        for (alias, path) in &stage.allow.files {
            let fail = |why: String| manifest.error(&["stage", name, "allow", "files", alias], why);
            if alias.is_empty() || alias.contains('/') {
                return Err(fail("an alias is a name with no `/`".to_owned()));
            }
            let path = manifest.path(path);
            let folder = path.open_folder().map_err(|why| match why.kind() {
                io::ErrorKind::PermissionDenied => fail(format!("cannot open {path}: {why}")),
                _ => fail(format!("cannot open {path}: {why}; grant a folder that exists")),
            })?;
            folders.insert(alias.clone(), folder);
        }
        Ok(Self { folders })
    }

    pub fn read(&self, path: &str, offset: u64, length: u32) -> Result<Vec<u8>, Error> {
        self.within(path, |folder, inner| {
            let mut file = folder.open_with(inner, disk::without_waiting().read(true))?;
            if !file.metadata()?.is_file() {
                return Err(io::Error::other("it is not a plain file"));
            }
            file.seek(SeekFrom::Start(offset))?;
            let mut bytes = Vec::new();
            file.take(length.min(MOST_READ_BYTES).into()).read_to_end(&mut bytes)?;
            Ok(bytes)
        })
    }

    pub fn list(&self, path: &str) -> Result<Vec<String>, Error> {
        self.within(path, |folder, inner| {
            let entries = folder.read_dir(inner)?.take(MOST_LISTED + 1);
            let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
            let mut names = names.collect::<io::Result<Vec<_>>>()?;
            if names.len() > MOST_LISTED {
                return Err(io::Error::other(format!("it has over {MOST_LISTED} entries")));
            }
            names.sort();
            Ok(names)
        })
    }

    fn within<T>(&self, path: &str, act: impl Fn(&Dir, &str) -> io::Result<T>) -> Result<T, Error> {
        let (alias, inner) = path.split_once('/').unwrap_or((path, ""));
        let shown = shorten(path, 200);
        let Some(folder) = self.folders.get(alias) else {
            let fix = match self.folders.is_empty() {
                true => "add `allow.files = { ALIAS = \"FOLDER\" }` to the stage, and begin the path with ALIAS/".to_owned(),
                false => suggest::hint(&shorten(alias, 64), self.folders.keys().map(String::as_str)),
            };
            return Err(Error::Denied(format!(
                "{shown:?} does not begin with a granted alias; {fix}"
            )));
        };
        act(folder, if inner.is_empty() { "." } else { inner }).map_err(|error| {
            match error.kind() {
                io::ErrorKind::NotFound => Error::NotFound(format!("there is no file {shown:?}")),
                io::ErrorKind::PermissionDenied => {
                    Error::Denied(format!("{shown:?} is denied: {error}"))
                }
                _ => Error::Failed(format!("cannot read {shown:?}: {error}")),
            }
        })
    }
}
