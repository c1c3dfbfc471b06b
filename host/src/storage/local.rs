//! A folder on local disk. It is object_store's own, but for three things: a put syncs the file
//! and its folder, listings are in order as Azure's are, and only a few reads run at once.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path as FilePath, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult,
    Result, UploadPart,
};
use tokio::sync::Semaphore;

/// Delta's readers pass over names that begin with a dot.
const TEMPORARY_PREFIX: &str = ".weir-";

/// deltalake reads up to a thousand commits at once, and each read takes a thread and a descriptor.
static READS: Semaphore = Semaphore::const_new(4);

/// Whether a file is a put that is under way, or one that a crash cut short. Deleting it can only
/// make that put try again.
pub fn is_temporary(path: &Path) -> bool {
    path.filename().is_some_and(|name| name.starts_with(TEMPORARY_PREFIX))
}

#[derive(Clone, Debug)]
pub(super) struct LocalStore {
    root: PathBuf,
    inner: Arc<PrefixStore<LocalFileSystem>>,
}

impl LocalStore {
    pub(super) fn new(root: &FilePath) -> anyhow::Result<Self> {
        if let Some(file) =
            root.ancestors().find(|path| path.exists()).filter(|path| !path.is_dir())
        {
            anyhow::bail!("{} is a file, where a folder is needed", file.display());
        }
        let inner = PrefixStore::new(LocalFileSystem::new(), Path::from_absolute_path(root)?);
        Ok(Self { root: root.to_owned(), inner: Arc::new(inner) })
    }
}

fn write_durably(path: &FilePath, payload: &PutPayload, only_if_absent: bool) -> io::Result<()> {
    let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    create_folder(folder)?;
    let temporary = folder.join(format!("{TEMPORARY_PREFIX}{}.tmp", uuid::Uuid::new_v4().simple()));
    let write = || {
        let mut file = File::create_new(&temporary)?;
        payload.iter().try_for_each(|bytes| file.write_all(bytes))?;
        file.sync_all()?;
        if only_if_absent { fs::hard_link(&temporary, path) } else { fs::rename(&temporary, path) }
    };
    let written = write();
    if only_if_absent || written.is_err() {
        // If this fails too, the next clean-up takes the file.
        let _ = fs::remove_file(&temporary);
    }
    match written {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        // A name that is taken may be an earlier attempt of ours, whose folder was never synced.
        placed => sync_folder(folder).and(placed),
    }
}

fn create_folder(folder: &FilePath) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else { return Ok(()) };
    create_folder(parent)?;
    match fs::create_dir(folder) {
        Err(_) if folder.is_dir() => sync_folder(parent),
        Err(error) => Err(io::Error::other(error)),
        Ok(()) => sync_folder(parent),
    }
}

/// Windows cannot open a folder, and has no need to.
fn sync_folder(folder: &FilePath) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn sorted(files: BoxStream<'static, Result<ObjectMeta>>) -> BoxStream<'static, Result<ObjectMeta>> {
    let all = async {
        let mut files: Vec<ObjectMeta> = files.try_collect().await?;
        files.sort_by(|a, b| a.location.cmp(&b.location));
        Ok::<_, Error>(stream::iter(files).map(Ok))
    };
    stream::once(all).try_flatten().boxed()
}

impl std::fmt::Display for LocalStore {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.root.display().fmt(formatter)
    }
}

#[async_trait]
impl ObjectStore for LocalStore {
    async fn put_opts(
        &self,
        name: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        let path = self.root.join(name.as_ref());
        let only_if_absent = options.mode != PutMode::Overwrite;
        let write = move || write_durably(&path, &payload, only_if_absent);
        match tokio::task::spawn_blocking(write).await? {
            Ok(()) => Ok(PutResult { e_tag: None, version: None }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                Err(Error::AlreadyExists { path: name.to_string(), source: error.into() })
            }
            Err(error) => Err(Error::Generic { store: "disk", source: error.into() }),
        }
    }

    async fn put_multipart_opts(
        &self,
        name: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Ok(Box::new(GatheredUpload { store: self.clone(), name: name.clone(), parts: Vec::new() }))
    }

    async fn get_opts(&self, name: &Path, options: GetOptions) -> Result<GetResult> {
        let _turn = READS.acquire().await;
        let file = self.inner.get_opts(name, options).await?;
        let (meta, range, attributes) =
            (file.meta.clone(), file.range.clone(), file.attributes.clone());
        let payload = GetResultPayload::Stream(stream::iter([file.bytes().await]).boxed());
        Ok(GetResult { payload, meta, range, attributes })
    }

    fn delete_stream(
        &self,
        names: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(names)
    }

    fn list(&self, folder: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        sorted(self.inner.list(folder))
    }

    fn list_with_offset(
        &self,
        folder: Option<&Path>,
        after: &Path,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        sorted(self.inner.list_with_offset(folder, after))
    }

    async fn list_with_delimiter(&self, folder: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(folder).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

/// deltalake uploads a large log checkpoint in parts. They become one put, so that it is synced.
#[derive(Debug)]
struct GatheredUpload {
    store: LocalStore,
    name: Path,
    parts: Vec<bytes::Bytes>,
}

#[async_trait]
impl MultipartUpload for GatheredUpload {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        self.parts.extend(part);
        std::future::ready(Ok(())).boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        let payload = self.parts.drain(..).collect();
        self.store.put_opts(&self.name, payload, PutOptions::default()).await
    }

    async fn abort(&mut self) -> Result<()> {
        Ok(())
    }
}
