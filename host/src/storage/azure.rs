//! A folder in Azure Blob Storage or ADLS, signed in to by key, SAS or Entra.

mod rotating;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use object_store::azure::{AzureConfigKey, AzureCredential, MicrosoftAzureBuilder};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{CredentialProvider, ObjectStore, RetryConfig};
use url::Url;

use crate::entra;
use crate::manifest::Storage;
use crate::secret::Secret;

const SCOPE: &str = "https://storage.azure.com/.default";

pub(super) fn open(url: &Url, account: Option<&Storage>) -> Result<Arc<dyn ObjectStore>> {
    let account = account.cloned().unwrap_or_else(from_environment);
    if rotating::secrets(&account).any(Secret::is_renewable) {
        return Ok(Arc::new(rotating::Rotating::open(url, &account)?));
    }
    sign_in(url, account)
}

fn sign_in(url: &Url, account: Storage) -> Result<Arc<dyn ObjectStore>> {
    let account = expand_connection(account)?;
    // Only these URLs have the account in their host.
    let names_account = url.scheme() == "https" || !url.username().is_empty();
    let retry = RetryConfig { retry_timeout: Duration::from_secs(60), ..RetryConfig::default() };
    let mut builder = MicrosoftAzureBuilder::new().with_url(url.as_str()).with_retry(retry);
    match account.account {
        Some(name) => builder = builder.with_account(name),
        None if names_account => {}
        None => bail!(
            "{url} names no storage account; write abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH, \
             or set AZURE_STORAGE_ACCOUNT_NAME"
        ),
    }
    if let Some(endpoint) = account.endpoint {
        builder = builder.with_allow_http(endpoint.starts_with("http://")).with_endpoint(endpoint);
    }
    builder = match (account.key, account.sas) {
        (Some(key), _) => builder.with_access_key(key.expose()),
        (None, Some(sas)) => builder.with_config(AzureConfigKey::SasKey, sas.expose()),
        (None, None) => builder.with_credentials(Arc::new(Entra(entra::Credential::from_env()?))),
    };
    let store = builder.build().with_context(|| format!("cannot use {url}"))?;
    // An https URL has the container as its first segment; the others have it before the path.
    let path = Path::from_url_path(url.path())?;
    let folder: Path = path.parts().skip(usize::from(url.scheme() == "https")).collect();
    Ok(Arc::new(PrefixStore::new(store, folder)))
}

/// The variables that Azure's command line and delta-rs read.
fn from_environment() -> Storage {
    let first = |names: &[&str]| {
        let values = names.iter().map(|name| std::env::var(format!("AZURE_STORAGE_{name}")));
        values.flatten().find(|value| !value.is_empty())
    };
    Storage {
        url: String::new(),
        connection: first(&["CONNECTION_STRING"]).map(Secret::new),
        account: first(&["ACCOUNT_NAME", "ACCOUNT"]),
        key: first(&["ACCOUNT_KEY", "KEY", "ACCESS_KEY"]).map(Secret::new),
        sas: first(&["SAS_TOKEN", "SAS_KEY"]).map(Secret::new),
        endpoint: first(&["ENDPOINT"]),
    }
}

fn expand_connection(account: Storage) -> Result<Storage> {
    let Some(connection) = &account.connection else { return Ok(account) };
    let part = |wanted: &str| {
        let mut parts = connection.expose().split(';').filter_map(|part| part.split_once('='));
        parts
            .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value.trim())
    };
    let (key, sas) = (part("AccountKey"), part("SharedAccessSignature"));
    if key.is_none() && sas.is_none() {
        bail!("the storage connection string has no AccountKey and no SharedAccessSignature");
    }
    let in_other_cloud =
        || Some(format!("https://{}.blob.{}", part("AccountName")?, part("EndpointSuffix")?));
    let in_endpoint = || part("BlobEndpoint")?.split_once("://")?.1.split('.').next();
    Ok(Storage {
        account: part("AccountName").or_else(in_endpoint).map(str::to_owned),
        key: key.map(Secret::new),
        sas: sas.map(Secret::new),
        endpoint: part("BlobEndpoint").map(str::to_owned).or_else(in_other_cloud),
        ..Storage::default()
    })
}

struct Entra(entra::Credential);

impl std::fmt::Debug for Entra {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Entra")
    }
}

#[async_trait]
impl CredentialProvider for Entra {
    type Credential = AzureCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AzureCredential>> {
        match self.0.token(SCOPE).await {
            Ok(token) => {
                Ok(Arc::new(AzureCredential::BearerToken(token.value.expose().to_owned())))
            }
            Err(error) => Err(object_store::Error::Unauthenticated {
                path: "Azure Storage".to_owned(),
                source: crate::error::describe(&error).into(),
            }),
        }
    }
}
