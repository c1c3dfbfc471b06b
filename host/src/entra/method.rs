//! The ways to sign in, and how environment variables choose one.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use url::{Host, Url};

use crate::secret::Secret;

const PUBLIC_AUTHORITY: &str = "https://login.microsoftonline.com";
const METADATA_SERVICE: &str = "http://169.254.169.254";

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Debug)]
pub struct Method {
    /// Where tokens are asked for.
    pub url: Url,
    /// Only a system-assigned managed identity has none.
    pub client_id: Option<String>,
    pub proof: Proof,
}

#[derive(Debug)]
pub enum Proof {
    ClientSecret(Secret),
    /// A file that Kubernetes keeps replacing with a fresh token.
    FederatedToken(PathBuf),
    /// App Service, Functions and Container Apps.
    IdentityHeader(Secret),
    /// Only this virtual machine can reach its instance metadata service.
    MetadataService,
}

impl Method {
    /// The metadata service is asked only when a variable says so: anywhere but on an Azure
    /// machine, a forgotten setting should be an error now and not a timeout later.
    pub fn choose(variable: Variables<'_>) -> Result<Self> {
        let needed = |name: &str, because: &str| {
            variable(name).with_context(|| format!("{because} is set, so set {name} as well"))
        };
        let client_id = variable("AZURE_CLIENT_ID");
        let application = |proof, because| -> Result<Self> {
            let url = token_url(variable, &needed("AZURE_TENANT_ID", because)?)?;
            Ok(Self { url, client_id: Some(needed("AZURE_CLIENT_ID", because)?), proof })
        };
        let managed_only = variable("AZURE_TOKEN_CREDENTIALS")
            .is_some_and(|choice| choice.eq_ignore_ascii_case("ManagedIdentityCredential"));
        if !managed_only {
            if let Some(secret) = variable("AZURE_CLIENT_SECRET") {
                return application(
                    Proof::ClientSecret(Secret::new(secret)),
                    "AZURE_CLIENT_SECRET",
                );
            }
            if let Some(file) = variable("AZURE_FEDERATED_TOKEN_FILE") {
                return application(
                    Proof::FederatedToken(file.into()),
                    "AZURE_FEDERATED_TOKEN_FILE",
                );
            }
        }
        if let Some(endpoint) = variable("IDENTITY_ENDPOINT") {
            let header = Secret::new(needed("IDENTITY_HEADER", "IDENTITY_ENDPOINT")?);
            let url = parse_url("IDENTITY_ENDPOINT", &endpoint)?;
            return Ok(Self { url, client_id, proof: Proof::IdentityHeader(header) });
        }
        let host = variable("AZURE_POD_IDENTITY_AUTHORITY_HOST");
        let Some(host) = host.as_deref().or(managed_only.then_some(METADATA_SERVICE)) else {
            bail!(
                "Entra sign-in is not configured; set AZURE_TENANT_ID and AZURE_CLIENT_ID with \
                 AZURE_CLIENT_SECRET or AZURE_FEDERATED_TOKEN_FILE, or on an Azure virtual \
                 machine set AZURE_TOKEN_CREDENTIALS=ManagedIdentityCredential"
            );
        };
        let url = format!("{}/metadata/identity/oauth2/token", host.trim_end_matches('/'));
        let url = parse_url("AZURE_POD_IDENTITY_AUTHORITY_HOST", &url)?;
        Ok(Self { url, client_id, proof: Proof::MetadataService })
    }

    pub fn name(&self) -> &'static str {
        match self.proof {
            Proof::ClientSecret(_) => "client secret",
            Proof::FederatedToken(_) => "workload identity",
            Proof::IdentityHeader(_) | Proof::MetadataService => "managed identity",
        }
    }

    /// Whether the endpoint is on this machine or its host, where no proxy may come between.
    pub fn is_local(&self) -> bool {
        matches!(self.proof, Proof::IdentityHeader(_) | Proof::MetadataService)
            || is_loopback(&self.url)
    }
}

fn token_url(variable: Variables<'_>, tenant: &str) -> Result<Url> {
    ensure!(
        tenant.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-')),
        "AZURE_TENANT_ID should be the tenant's id or its domain name"
    );
    let authority = variable("AZURE_AUTHORITY_HOST");
    let authority = authority.as_deref().unwrap_or(PUBLIC_AUTHORITY).trim_end_matches('/');
    let scheme = if authority.contains("://") { "" } else { "https://" };
    let url = format!("{scheme}{authority}/{tenant}/oauth2/v2.0/token");
    let url = parse_url("AZURE_AUTHORITY_HOST", &url)?;
    ensure!(
        url.scheme() == "https" || is_loopback(&url),
        "AZURE_AUTHORITY_HOST must start with https://, since a secret is sent to it"
    );
    Ok(url)
}

fn parse_url(name: &str, text: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.with_context(|| format!("{name} should be an http:// or https:// URL"))
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
