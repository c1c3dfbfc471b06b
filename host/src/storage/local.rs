//! A folder on local disk. It differs from object_store's own in four things: it stays inside a
//! tenant's root, a put syncs the file and its folder, listings are in order as Azure's are, and
//! only a few reads run at once.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{
    Attributes, CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult,
    MultipartUpload, ObjectMeta, ObjectStore, PutMode, PutMultipartOptions, PutOptions, PutPayload,
    PutResult, Result, UploadPart,
};
use tokio::sync::Semaphore;

use super::files;
use crate::budget::Budget;
use crate::disk::Place;

/// deltalake reads up to a thousand commits at once, and each read takes a thread and a descriptor.
const MOST_READS: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct LocalStore {
    root: Place,
    budget: Arc<Budget>,
    reads: Arc<Semaphore>,
}

impl LocalStore {
    pub(super) fn new(root: Place, budget: Arc<Budget>) -> anyhow::Result<Self> {
        root.check_reach().map_err(|why| anyhow::anyhow!("cannot use {root}: {why}"))?;
        let mut ancestors = std::iter::successors(Some(root.clone()), Place::parent);
        if let Some(file) = ancestors.find(|it| it.metadata().is_ok()).filter(|it| !it.is_folder())
        {
            anyhow::bail!("{file} is a file, where a folder is needed");
        }
        Ok(Self { root, budget, reads: Arc::new(Semaphore::new(MOST_READS)) })
    }

    /// Does blocking work on the file or folder `name`.
    async fn at<T: Send + 'static>(
        &self,
        name: &Path,
        work: impl FnOnce(&Place, Path, &Budget) -> io::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (place, budget, own_name) =
            (self.root.join(name.as_ref()), self.budget.clone(), name.clone());
        let outcome = tokio::task::spawn_blocking(move || {
            let outcome = work(&place, own_name, &budget);
            budget.cpu.report();
            outcome
        });
        outcome.await?.map_err(|error| {
            let (kind, path, source) = (error.kind(), name.to_string(), error.into());
            match kind {
                ErrorKind::NotFound => Error::NotFound { path, source },
                ErrorKind::AlreadyExists => Error::AlreadyExists { path, source },
                ErrorKind::PermissionDenied => Error::PermissionDenied { path, source },
                _ => Error::Generic { store: "disk", source },
            }
        })
    }
}

impl std::fmt::Display for LocalStore {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(&self.root, formatter)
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
        let only_if_absent = options.mode != PutMode::Overwrite;
        self.at(name, move |file, _, _| files::write_durably(file, &payload, only_if_absent))
            .await?;
        Ok(PutResult { e_tag: None, version: None })
    }

    async fn put_multipart_opts(
        &self,
        name: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Ok(Box::new(GatheredUpload { store: self.clone(), name: name.clone(), parts: Vec::new() }))
    }

    async fn get_opts(&self, name: &Path, options: GetOptions) -> Result<GetResult> {
        let _turn = self.reads.acquire().await;
        let read = self
            .at(name, move |file, name, budget| files::read(file, name, &options, &budget.memory));
        let (meta, range, bytes) = read.await?;
        let payload = GetResultPayload::Stream(stream::iter([Ok(bytes)]).boxed());
        Ok(GetResult { payload, meta, range, attributes: Attributes::new() })
    }

    fn delete_stream(
        &self,
        names: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let store = self.clone();
        let delete = move |name: Path| {
            let store = store.clone();
            async move { store.at(&name, |file, name, _| file.remove().map(|()| name)).await }
        };
        names.and_then(delete).boxed()
    }

    fn list(&self, folder: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.list_with_offset(folder, &Path::default())
    }

    fn list_with_offset(
        &self,
        folder: Option<&Path>,
        after: &Path,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        let (store, folder, after) =
            (self.clone(), folder.cloned().unwrap_or_default(), after.clone());
        let all = async move {
            let listing = store.at(&folder, move |folder, name, budget| {
                files::list(folder, name, &after, &budget.memory)
            });
            listing.await.map(|files| stream::iter(files).map(Ok))
        };
        stream::once(all).try_flatten().boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Err(super::never_called("list_with_delimiter"))
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(super::never_called("copy"))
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
