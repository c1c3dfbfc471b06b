//! A tenant's folder in Azure Storage, under a prefix that it was granted.

use std::sync::Arc;

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use crate::budget::Pool;

/// Names come from Delta logs and checkpoints, which the tenant may have written. What is read
/// counts against its memory.
#[derive(Debug)]
pub(super) struct Granted {
    pub inner: Arc<dyn ObjectStore>,
    pub memory: Pool,
}

/// A [`Path`] has no `..` between slashes, but Azure takes a backslash for a slash too.
pub(super) fn check(name: &Path) -> Result<&Path> {
    if name.as_ref().contains('\\') {
        let source = "a tenant's path in Azure Storage cannot have a backslash".into();
        return Err(Error::PermissionDenied { path: name.to_string(), source });
    }
    Ok(name)
}

impl std::fmt::Display for Granted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(&self.inner, formatter)
    }
}

#[async_trait]
impl ObjectStore for Granted {
    async fn put_opts(&self, name: &Path, data: PutPayload, how: PutOptions) -> Result<PutResult> {
        self.inner.put_opts(check(name)?, data, how).await
    }

    async fn put_multipart_opts(
        &self,
        name: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(check(name)?, options).await
    }

    async fn get_opts(&self, name: &Path, options: GetOptions) -> Result<GetResult> {
        let is_head = options.head;
        let file = self.inner.get_opts(check(name)?, options).await?;
        if is_head {
            return Ok(file);
        }
        let (meta, range, attributes) =
            (file.meta.clone(), file.range.clone(), file.attributes.clone());
        let held = self.memory.hold((range.end - range.start) as usize);
        let held = held.map_err(|over| Error::Generic { store: "Azure", source: over.into() })?;
        let bytes = held.attach_to(file.bytes().await?);
        let payload = GetResultPayload::Stream(stream::iter([Ok(bytes)]).boxed());
        Ok(GetResult { payload, meta, range, attributes })
    }

    fn delete_stream(
        &self,
        names: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(names.map(|name| check(&name?).cloned()).boxed())
    }

    fn list(&self, folder: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(folder)
    }

    fn list_with_offset(
        &self,
        folder: Option<&Path>,
        after: &Path,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list_with_offset(folder, after)
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Err(super::never_called("list_with_delimiter"))
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(super::never_called("copy"))
    }
}
