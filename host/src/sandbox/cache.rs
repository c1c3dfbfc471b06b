//! Compiled components, kept on disk so that a start takes milliseconds.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use wasmtime::Engine;
use wasmtime::component::Component;

/// Past this, the oldest files go.
const MOST_BYTES: u64 = 1 << 30;

/// A file is native code followed by its CRC-32. The cache only saves time: if it cannot be read
/// or written, the component is compiled.
pub(super) struct Cache {
    folder: Option<PathBuf>,
}

impl Cache {
    pub(super) fn of_user() -> Self {
        let chosen = std::env::var_os("WEIR_CACHE_DIR").filter(|path| !path.is_empty());
        let root = chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("weir")));
        Self { folder: root.map(|root| root.join("compiled")) }
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// The component whose SHA-256 is `digest`. `compile` must give what wasmtime precompiled.
    pub(super) fn get_or_compile(
        &self,
        engine: &Engine,
        digest: &str,
        compile: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<Component> {
        let Some(folder) = self.folder().filter(|folder| make_private(folder)) else {
            return deserialize(engine, &compile()?);
        };
        let mut settings = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut settings);
        let path = folder.join(format!("{digest}-{:016x}.cwasm", settings.finish()));
        if let Some(component) = load(engine, &path) {
            return Ok(component);
        }
        let code = compile()?;
        if let Err(error) = store(&code, folder, &path) {
            tracing::debug!("cannot cache a compiled plugin in {}: {error}", folder.display());
        }
        deserialize(engine, &code)
    }
}

/// Whoever can write here can run native code in the host, so only this user may.
#[cfg(unix)]
fn make_private(folder: &Path) -> bool {
    use std::os::unix::fs::{DirBuilderExt, MetadataExt};

    let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(folder);
    let found = made.and_then(|()| folder.metadata());
    found.is_ok_and(|it| it.uid() == rustix::process::geteuid().as_raw() && it.mode() & 0o022 == 0)
}

#[cfg(not(unix))]
fn make_private(folder: &Path) -> bool {
    fs::create_dir_all(folder).is_ok()
}

#[allow(unsafe_code)]
fn deserialize(engine: &Engine, code: &[u8]) -> Result<Component> {
    // SAFETY: wasmtime made this code, in this process or its child. Or `store` wrote it, in a
    // folder that nobody else can write to, and the checksum shows that the file is whole.
    Ok(unsafe { Component::deserialize(engine, code) }?)
}

/// The file is mapped, so only the code that runs is ever in this process's memory. Where it cannot
/// be, as on a `noexec` mount, it is read.
#[allow(unsafe_code)]
fn load(engine: &Engine, path: &Path) -> Option<Component> {
    if !is_whole(path).ok()? {
        return None;
    }
    // SAFETY: as in `deserialize`. A file here is replaced or removed, and never written to again.
    let mapped = unsafe { Component::deserialize_file(engine, path) };
    mapped.ok().or_else(|| deserialize(engine, &fs::read(path).ok()?).ok())
}

fn is_whole(path: &Path) -> io::Result<bool> {
    let (file, mut stored) = (File::open(path)?, [0; size_of::<u32>()]);
    let code_bytes = file.metadata()?.len().saturating_sub(stored.len() as u64);
    let mut code = BufReader::with_capacity(64 << 10, (&file).take(code_bytes));
    let mut checksum = crc32fast::Hasher::new();
    while let piece @ [_, ..] = code.fill_buf()? {
        checksum.update(piece);
        let length = piece.len();
        code.consume(length);
    }
    (&file).read_exact(&mut stored)?;
    Ok(checksum.finalize() == u32::from_le_bytes(stored))
}

fn store(code: &[u8], folder: &Path, path: &Path) -> Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(code)?;
    file.write_all(&crc32fast::hash(code).to_le_bytes())?;
    file.persist(path)?;

    let describe = |entry: fs::DirEntry| {
        let metadata = entry.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len(), entry.path()))
    };
    let mut files: Vec<_> = fs::read_dir(folder)?.flatten().filter_map(describe).collect();
    files.sort();
    let mut kept = 0;
    for (_, bytes, path) in files.into_iter().rev() {
        kept += bytes;
        if kept > MOST_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
