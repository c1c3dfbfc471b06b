//! Reads secrets from Azure Key Vault, as the identity that [`crate::entra`] signs in with.

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use url::Url;

use crate::entra::{Failure, Service};
use crate::error::describe;

const ADDRESS_VARIABLE: &str = "WEIR_KEY_VAULT_URL";
const PUBLIC_AUDIENCE: &str = "vault.azure.net";
const ATTEMPTS: u32 = 5;
const LONGEST_PAUSE: Duration = Duration::from_secs(16);

/// The value of `VAULT/SECRET`, or of `VAULT/SECRET/VERSION`. This blocks, on any thread.
pub fn read(reference: &str) -> Result<String, String> {
    let is_name = |part: &str| {
        (1..=127).contains(&part.len())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    let is_valid =
        matches!(reference.split('/').count(), 2 | 3) && reference.split('/').all(is_name);
    let Some((vault, secret)) = reference.split_once('/').filter(|_| is_valid) else {
        return Err("write ${keyvault:VAULT/SECRET}, with names of letters, digits and `-`".into());
    };
    // The caller may be inside a runtime, where another cannot be started.
    let outcome = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(fetch(vault, secret))
        });
        thread?.join().map_err(|_| anyhow!("the request panicked"))?
    });
    outcome.map_err(|error| {
        format!("cannot read {secret:?} from the key vault {vault:?}: {}", describe(&error))
    })
}

async fn fetch(vault: &str, secret: &str) -> Result<String> {
    let pattern = std::env::var(ADDRESS_VARIABLE).ok().filter(|pattern| !pattern.is_empty());
    let pattern = pattern.unwrap_or_else(|| format!("https://{{vault}}.{PUBLIC_AUDIENCE}"));
    ensure!(pattern.contains("{vault}"), "{ADDRESS_VARIABLE} needs {{vault}} where the name goes");
    let base = pattern.trim_end_matches('/').replace("{vault}", vault);
    let url = format!("{base}/secrets/{secret}?api-version=7.4");
    let url = Service::address(ADDRESS_VARIABLE, &url).map_err(anyhow::Error::msg)?;
    let service = service(&url, &pattern)?;
    let mut attempt = 1;
    let reply = loop {
        match service.call(|http| http.get(url.clone())).await {
            Ok(reply) => break reply,
            Err(failure) if failure.may_pass && attempt < ATTEMPTS => {
                // Throttling is counted over ten seconds, which these pauses add up to more than.
                let first = if failure.status.is_some() { 1000 } else { 50 };
                let pause = Duration::from_millis(first << (attempt - 1));
                tokio::time::sleep(failure.retry_after.unwrap_or(pause).min(LONGEST_PAUSE)).await;
                attempt += 1;
            }
            Err(failure) => bail!("{failure}; {}", advice(&failure)),
        }
    };
    let value = reply["value"].as_str().context("the answer has no value")?;
    // As with a variable, nothing is likelier to be meant by an empty one than a mistake.
    ensure!(!value.is_empty(), "it is empty; give it a value");
    Ok(value.to_owned())
}

/// One for the process, so that all secrets share a token.
fn service(url: &Url, pattern: &str) -> Result<&'static Service> {
    static SERVICE: OnceLock<Service> = OnceLock::new();
    if let Some(service) = SERVICE.get() {
        return Ok(service);
    }
    let service = Service::new(url, audience(pattern))?;
    Ok(SERVICE.get_or_init(|| service))
}

/// Each cloud's tokens are for the domain that its vaults are in.
fn audience(pattern: &str) -> &str {
    let domain =
        pattern.strip_prefix("https://{vault}.").and_then(|it| it.split(['/', ':']).next());
    domain.unwrap_or(PUBLIC_AUDIENCE)
}

fn advice(failure: &Failure) -> &'static str {
    match failure.status.map(|status| status.as_u16()) {
        Some(401) => "check that the vault is in the tenant that this identity signs in to",
        Some(403) => {
            "give this identity the Key Vault Secrets User role, and check that the secret is \
             enabled and that the vault's firewall lets this machine in"
        }
        Some(404) => "check the secret's name",
        Some(_) => "try again later",
        None => "check the vault's name, the network and the Entra sign-in",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_for_the_cloud_that_the_vault_is_in() {
        assert_eq!(audience("https://{vault}.vault.azure.cn/"), "vault.azure.cn");
        assert_eq!(
            audience("https://{vault}.vault.usgovcloudapi.net:443"),
            "vault.usgovcloudapi.net"
        );
        assert_eq!(audience("http://127.0.0.1:1/{vault}"), PUBLIC_AUDIENCE);
    }
}
