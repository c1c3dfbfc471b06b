//! Text that must never be printed, and that may be replaced where it is kept.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A store that had nothing new is left alone for this long, however many refusals follow.
const QUIET: Duration = Duration::from_secs(5);

/// A connection string, key, header or token. It has no `Display` and no `Serialize`, so it
/// reaches a log or a checkpoint only through a call to [`Secret::expose`].
///
/// Its text never changes. One that came from a vault or a file remembers that, and can give its
/// successor.
#[derive(Clone)]
pub struct Secret {
    text: String,
    store: Option<Arc<Store>>,
}

/// Reads a secret from where it is kept. It may block, and its error must not quote the secret.
type Fetch = dyn Fn() -> Result<String, String> + Send + Sync;

/// Shared by a secret, its clones and its successors.
struct Store {
    fetch: Box<Fetch>,
    newest: Mutex<String>,
    /// Held during a fetch, so that many refusals cause only one.
    quiet_until: Mutex<Instant>,
}

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), store: None }
    }

    /// A secret that `fetch` has just given, and can give again.
    pub fn renewable(
        text: String,
        fetch: impl Fn() -> Result<String, String> + Send + Sync + 'static,
    ) -> Self {
        let store = Store {
            fetch: Box::new(fetch),
            newest: Mutex::new(text.clone()),
            quiet_until: Mutex::new(Instant::now()),
        };
        Self { text, store: Some(Arc::new(store)) }
    }

    pub fn expose(&self) -> &str {
        &self.text
    }

    pub fn is_renewable(&self) -> bool {
        self.store.is_some()
    }

    /// The last value that anyone has fetched.
    pub fn newest(&self) -> Self {
        let text = self.store.as_ref().map(|store| store.newest.lock().clone());
        Self { text: text.unwrap_or_else(|| self.text.clone()), store: self.store.clone() }
    }

    /// For when a service has refused this value: another to try, if it has been rotated.
    pub async fn successor(&self) -> Option<Self> {
        let (store, refused) = (self.store.clone()?, self.text.clone());
        let span = tracing::Span::current();
        tokio::task::spawn_blocking(move || span.in_scope(|| store.renew(&refused))).await.ok()?;
        Some(self.newest()).filter(|newest| newest != self)
    }
}

impl Store {
    fn renew(&self, refused: &str) {
        let mut quiet_until = self.quiet_until.lock();
        if *self.newest.lock() != refused || Instant::now() < *quiet_until {
            return;
        }
        match (self.fetch)() {
            Ok(text) if text != refused => {
                tracing::info!("a secret was refused, and has been rotated; using the new one");
                *self.newest.lock() = text;
                return;
            }
            Ok(_) => {}
            // The reason names the operator's vault or file, which is no business of a tenant's.
            Err(why) => {
                tracing::warn!(parent: None, "a secret was refused, and cannot be read again: {why}");
            }
        }
        *quiet_until = Instant::now() + QUIET;
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<secret>")
    }
}
