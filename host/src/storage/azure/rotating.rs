//! A store that signs in again, and repeats the call, when it is refused a key that was rotated.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use parking_lot::Mutex;
use url::Url;

use crate::manifest::Storage;
use crate::secret::Secret;

type Store = Arc<dyn ObjectStore>;

/// Clones share the sign-in.
#[derive(Clone, Debug)]
pub(super) struct Rotating {
    url: Url,
    current: Arc<Mutex<Arc<SignedIn>>>,
}

#[derive(Debug)]
struct SignedIn {
    account: Storage,
    store: Store,
}

pub(super) fn secrets(account: &Storage) -> impl Iterator<Item = &Secret> {
    [&account.connection, &account.key, &account.sas].into_iter().flatten()
}

impl SignedIn {
    fn with_newest(url: &Url, account: &Storage) -> anyhow::Result<Arc<Self>> {
        let mut account = account.clone();
        for secret in [&mut account.connection, &mut account.key, &mut account.sas] {
            *secret = secret.as_ref().map(Secret::newest);
        }
        Ok(Arc::new(Self { store: super::sign_in(url, account.clone())?, account }))
    }
}

impl Rotating {
    pub(super) fn open(url: &Url, account: &Storage) -> anyhow::Result<Self> {
        let current = Arc::new(Mutex::new(SignedIn::with_newest(url, account)?));
        Ok(Self { url: url.clone(), current })
    }

    /// A call that was refused did nothing, so even a conditional put can be made again.
    async fn call<T, F>(&self, action: impl Fn(Store) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let used = self.current.lock().clone();
        let refusal = match action(used.store.clone()).await {
            Err(error) if is_refusal(&error) => error,
            outcome => return outcome,
        };
        let mut is_rotated = false;
        for secret in secrets(&used.account).cloned().collect::<Vec<_>>() {
            is_rotated |= secret.successor().await.is_some();
        }
        if !is_rotated {
            return Err(refusal);
        }
        let next = SignedIn::with_newest(&self.url, &used.account).map_err(|error| {
            let source = format!("the rotated secret cannot be used: {error:#}").into();
            Error::Unauthenticated { path: self.url.to_string(), source }
        })?;
        *self.current.lock() = next.clone();
        action(next.store.clone()).await
    }

    /// A listing is read whole, since any of its pages may be the one that is refused.
    fn listing(
        &self,
        list: impl Fn(Store) -> BoxStream<'static, Result<ObjectMeta>> + Send + Sync + 'static,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        let this = self.clone();
        let files = async move { this.call(|store| list(store).try_collect::<Vec<_>>()).await };
        files.map_ok(|files| stream::iter(files).map(Ok)).try_flatten_stream().boxed()
    }
}

/// For listings and deletes, the status is only in the error's text.
fn is_refusal(error: &Error) -> bool {
    matches!(error, Error::PermissionDenied { .. } | Error::Unauthenticated { .. })
        || ["403 Forbidden", "401 Unauthorized", "(code: 403)"]
            .iter()
            .any(|status| error.to_string().contains(status))
}

impl fmt::Display for Rotating {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(formatter)
    }
}

#[async_trait]
impl ObjectStore for Rotating {
    async fn put_opts(
        &self,
        name: &Path,
        bytes: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.call(|store| {
            let (bytes, options) = (bytes.clone(), options.clone());
            async move { store.put_opts(name, bytes, options).await }
        })
        .await
    }

    async fn put_multipart_opts(
        &self,
        name: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let store = self.current.lock().store.clone();
        store.put_multipart_opts(name, options).await
    }

    async fn get_opts(&self, name: &Path, options: GetOptions) -> Result<GetResult> {
        let options = &options;
        self.call(|store| async move { store.get_opts(name, options.clone()).await }).await
    }

    fn delete_stream(
        &self,
        names: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let this = self.clone();
        let delete = move |name: Result<Path>| {
            let this = this.clone();
            async move {
                let name = &name?;
                this.call(|store| async move { store.delete(name).await }).await?;
                Ok(name.clone())
            }
        };
        names.map(delete).buffered(16).boxed()
    }

    fn list(&self, folder: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let folder = folder.cloned();
        self.listing(move |store| store.list(folder.as_ref()))
    }

    fn list_with_offset(
        &self,
        folder: Option<&Path>,
        after: &Path,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        let (folder, after) = (folder.cloned(), after.clone());
        self.listing(move |store| store.list_with_offset(folder.as_ref(), &after))
    }

    async fn list_with_delimiter(&self, folder: Option<&Path>) -> Result<ListResult> {
        self.call(|store| async move { store.list_with_delimiter(folder).await }).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        let options = &options;
        self.call(|store| async move { store.copy_opts(from, to, options.clone()).await }).await
    }
}
