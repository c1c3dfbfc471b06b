//! Paths that know how far they may reach.
//!
//! Every file that a manifest names is opened through a [`Place`]. A tenant's places lie under its
//! root, and cap-std resolves each from the root's descriptor, so no `..`, link or race leads out.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use cap_std::ambient_authority;
use cap_std::fs::{Dir, Metadata, OpenOptions};

/// The whole file system, or one tenant's part of it.
#[derive(Clone, Debug, Default)]
pub struct Disk(Option<Arc<Root>>);

#[derive(Debug)]
struct Root {
    /// With no link in it.
    path: PathBuf,
    folder: Dir,
}

impl Disk {
    pub fn confined_to(root: &Path) -> io::Result<Self> {
        let path = dunce::canonicalize(root)?;
        let folder = Dir::open_ambient_dir(&path, ambient_authority())?;
        Ok(Self(Some(Arc::new(Root { path, folder }))))
    }

    pub fn root(&self) -> Option<&Path> {
        self.0.as_deref().map(|root| &*root.path)
    }

    pub fn at(&self, path: impl Into<PathBuf>) -> Place {
        Place { disk: self.clone(), path: path.into() }
    }
}

#[derive(Clone, Debug)]
pub struct Place {
    disk: Disk,
    path: PathBuf,
}

/// An entry of a folder, as it is itself: a link is not followed.
pub struct Entry {
    pub name: std::ffi::OsString,
    pub is_folder: bool,
    pub is_link: bool,
}

/// Changes whenever a file is written or replaced.
pub type Stamp = (u64, Option<SystemTime>, (u64, i64));

impl Place {
    /// A path that is opened with the process's own rights.
    pub fn anywhere(path: impl Into<PathBuf>) -> Self {
        Disk::default().at(path)
    }

    /// For messages, and for its name. Opening it directly would escape the confinement.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn join(&self, path: impl AsRef<Path>) -> Self {
        self.disk.at(self.path.join(path))
    }

    pub fn with_extension(&self, extension: &str) -> Self {
        self.disk.at(self.path.with_extension(extension))
    }

    pub fn parent(&self) -> Option<Self> {
        self.path.parent().map(|parent| self.disk.at(parent))
    }

    /// Fails if the place, which need not exist, is out of reach. This is for an early and clear
    /// message: each operation is confined by itself.
    pub fn check_reach(&self) -> io::Result<()> {
        match self.metadata() {
            Err(error) if is_escape(&error) => Err(error),
            _ => Ok(()),
        }
    }

    /// Opens a file to read.
    pub fn open(&self) -> io::Result<File> {
        let confined = |root: &Dir, path: &Path| {
            let file = root.open_with(path, without_waiting().read(true))?;
            match file.metadata()?.is_file() {
                true => Ok(file.into_std()),
                false => Err(io::Error::other("it is not a plain file")),
            }
        };
        self.act(|path| File::open(path), confined)
    }

    pub fn metadata(&self) -> io::Result<Metadata> {
        self.act(
            |path| path.metadata().map(Metadata::from_just_metadata),
            |root, path| root.metadata(path),
        )
    }

    pub fn is_folder(&self) -> bool {
        self.metadata().is_ok_and(|it| it.is_dir())
    }

    /// `None` if it cannot be read.
    pub fn stamp(&self) -> Option<Stamp> {
        let file = self.metadata().ok()?;
        #[cfg(unix)]
        let identity = {
            use cap_std::fs::MetadataExt;
            (file.ino(), file.ctime_nsec())
        };
        #[cfg(not(unix))]
        let identity = (0, 0);
        Some((file.len(), file.modified().ok().map(|time| time.into_std()), identity))
    }

    pub fn open_folder(&self) -> io::Result<Dir> {
        self.act(
            |path| Dir::open_ambient_dir(path, ambient_authority()),
            |root, path| root.open_dir(path),
        )
    }

    /// In no order. Entries that vanish meanwhile are left out.
    pub fn entries(&self) -> io::Result<impl Iterator<Item = io::Result<Entry>> + use<>> {
        let describe = |entry: io::Result<cap_std::fs::DirEntry>| {
            let entry = entry?;
            let mut kind = entry.file_type()?;
            // Some file systems do not give the kind with the name.
            if kind == cap_std::fs::FileType::unknown() {
                kind = entry.metadata()?.file_type();
            }
            Ok(Entry {
                name: entry.file_name(),
                is_folder: kind.is_dir(),
                is_link: kind.is_symlink(),
            })
        };
        let is_there = |entry: &io::Result<Entry>| {
            !entry.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound)
        };
        Ok(self.open_folder()?.entries()?.map(describe).filter(is_there))
    }

    /// Makes a file to write, unless the name is taken.
    pub fn create_new(&self) -> io::Result<File> {
        self.act(
            |path| File::create_new(path),
            |root, path| {
                Ok(root
                    .open_with(path, OpenOptions::new().write(true).create_new(true))?
                    .into_std())
            },
        )
    }

    pub fn create_folder(&self) -> io::Result<()> {
        self.act(|path| std::fs::create_dir(path), |root, path| root.create_dir(path))
    }

    /// Makes a folder's entries durable. Windows cannot open a folder, and has no need to.
    pub fn sync_folder(&self) -> io::Result<()> {
        if !cfg!(unix) {
            return Ok(());
        }
        let confined = |root: &Dir, path: &Path| root.open_dir(path)?.open(".")?.sync_all();
        self.act(|path| File::open(path)?.sync_all(), confined)
    }

    /// Gives a file a second name in its folder, unless that is taken.
    pub fn link_as(&self, name: &std::ffi::OsStr) -> io::Result<()> {
        self.act(
            |path| std::fs::hard_link(path, path.with_file_name(name)),
            |root, path| root.hard_link(path, root, path.with_file_name(name)),
        )
    }

    /// Renames a file within its folder.
    pub fn rename_to(&self, name: &std::ffi::OsStr) -> io::Result<()> {
        self.act(
            |path| std::fs::rename(path, path.with_file_name(name)),
            |root, path| root.rename(path, root, path.with_file_name(name)),
        )
    }

    pub fn remove(&self) -> io::Result<()> {
        self.act(|path| std::fs::remove_file(path), |root, path| root.remove_file(path))
    }

    fn act<T>(
        &self,
        anywhere: impl FnOnce(&Path) -> io::Result<T>,
        confined: impl Fn(&Dir, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let Some(root) = &self.disk.0 else { return anywhere(&self.path) };
        let attempt = |path: &Path| {
            let inner = path.strip_prefix(&root.path).map_err(|_| escape())?;
            let inner = if inner.as_os_str().is_empty() { Path::new(".") } else { inner };
            confined(&root.folder, inner).map_err(|error| {
                // cap-std's refusal is the only one that does not come from the system.
                let is_refusal =
                    error.kind() == ErrorKind::PermissionDenied && error.raw_os_error().is_none();
                if is_refusal { escape() } else { error }
            })
        };
        match attempt(&self.path) {
            // cap-std refuses every absolute link, though it may lead back inside.
            Err(error) if is_escape(&error) => attempt(&without_links(&self.path)),
            outcome => outcome,
        }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.path.display().fmt(formatter)
    }
}

#[derive(Debug, thiserror::Error)]
#[error(
    "it leads outside the tenant's root; keep a tenant's files, and what its links point at, inside"
)]
struct Escape;

fn escape() -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, Escape)
}

fn is_escape(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Escape>())
}

/// The path with the links resolved in as much of it as exists.
pub fn without_links(path: &Path) -> PathBuf {
    let resolve = |known: &Path| {
        let rest = path.strip_prefix(known).ok()?.components();
        Some(dunce::canonicalize(known).ok()?.components().chain(rest).collect())
    };
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.to_owned())
}

/// The path with no `.` or `..`, going by its text alone.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// Opening a pipe would otherwise wait for a writer, and no deadline interrupts the host.
pub fn without_waiting() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    cap_std::fs::OpenOptionsExt::custom_flags(
        &mut options,
        rustix::fs::OFlags::NONBLOCK.bits() as i32,
    );
    options
}
