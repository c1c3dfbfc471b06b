//! Signs in to Microsoft Entra ID, for every Azure service that Weir calls.

mod method;
mod request;
mod service;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use tokio::sync::Mutex;

use self::method::Method;
pub use self::service::{Failure, Service};
use crate::secret::Secret;

/// A token is renewed this long before it ends, or halfway there if it is short.
const RENEWAL_MARGIN: Duration = Duration::from_secs(600);

/// How long a token that is still good is used after a failure to renew it.
const RENEWAL_PAUSE: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub struct Token {
    pub value: Secret,
    pub expires: SystemTime,
}

/// The error, inside an [`anyhow::Error`], that trying again will not cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Denied(String);

/// An identity and its tokens. Clones share the tokens.
#[derive(Clone, Debug)]
pub struct Credential(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    method: Method,
    http: reqwest::Client,
    /// By scope. It is held during a request, so that many callers cause only one.
    tokens: Mutex<HashMap<String, Cached>>,
}

#[derive(Debug)]
struct Cached {
    token: Token,
    renew_at: SystemTime,
}

impl Credential {
    /// Chooses a way to sign in from the environment variables that Microsoft's SDKs read.
    pub fn from_env() -> Result<Self> {
        let method = Method::choose(&|name| std::env::var(name).ok().filter(|it| !it.is_empty()))?;
        let http = request::client(method.is_local())?;
        Ok(Self(Arc::new(Shared { method, http, tokens: Mutex::default() })))
    }

    /// For when a service has turned the token down before its time.
    async fn forget(&self, scope: &str) {
        self.0.tokens.lock().await.remove(scope);
    }

    /// A token for a scope such as `https://storage.azure.com/.default`.
    pub async fn token(&self, scope: &str) -> Result<Token> {
        let Shared { method, http, tokens } = &*self.0;
        let mut tokens = tokens.lock().await;
        if let Some(cached) = tokens.get(scope).filter(|it| SystemTime::now() < it.renew_at) {
            return Ok(cached.token.clone());
        }
        let fetched = request::fetch(http, method, scope).await;
        let now = SystemTime::now();
        match (fetched, tokens.get_mut(scope).filter(|cached| now < cached.token.expires)) {
            (Ok(token), _) => {
                let lifetime = token.expires.duration_since(now).unwrap_or_default();
                let renew_at = token.expires - RENEWAL_MARGIN.min(lifetime / 2);
                tokens.insert(scope.to_owned(), Cached { token: token.clone(), renew_at });
                Ok(token)
            }
            (Err(error), Some(cached)) => {
                tracing::warn!(scope, "cannot renew the Entra token yet: {error:#}");
                cached.renew_at = cached.token.expires.min(now + RENEWAL_PAUSE);
                Ok(cached.token.clone())
            }
            (Err(error), None) => {
                Err(error).context(format!("cannot sign in to Entra by {}", method.name()))
            }
        }
    }
}
