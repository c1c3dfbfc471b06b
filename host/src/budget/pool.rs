//! An amount that is shared out, and comes back when its holder is dropped.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;

/// Clones share the amount. The default has no limit.
#[derive(Clone, Debug, Default)]
pub struct Pool(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    used: AtomicUsize,
    /// With the words that name it.
    limit: Option<(usize, String)>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "the tenant's pipelines together need more than its {0}; use less, or have the operator raise it"
)]
pub struct OverBudget(String);

impl Pool {
    pub fn limited(most: usize, name: String) -> Self {
        Self(Arc::new(Shared { used: AtomicUsize::new(0), limit: Some((most, name)) }))
    }

    pub fn used(&self) -> usize {
        self.0.used.load(Relaxed)
    }

    pub fn hold_nothing(&self) -> Held {
        Held { pool: self.clone(), amount: 0 }
    }

    pub fn hold(&self, amount: usize) -> Result<Held, OverBudget> {
        let mut held = self.hold_nothing();
        held.grow(amount).map(|()| held)
    }
}

#[derive(Debug)]
pub struct Held {
    pool: Pool,
    amount: usize,
}

impl Held {
    /// The amount comes back when the last clone or slice of the bytes is dropped.
    pub fn attach_to(self, bytes: impl AsRef<[u8]> + Send + 'static) -> Bytes {
        struct Owner<T> {
            bytes: T,
            _held: Held,
        }
        impl<T: AsRef<[u8]>> AsRef<[u8]> for Owner<T> {
            fn as_ref(&self) -> &[u8] {
                self.bytes.as_ref()
            }
        }
        Bytes::from_owner(Owner { bytes, _held: self })
    }

    pub fn grow(&mut self, more: usize) -> Result<(), OverBudget> {
        let Shared { used, limit } = &*self.pool.0;
        let (most, name) = limit.as_ref().map_or((usize::MAX, ""), |(most, name)| (*most, name));
        let add = |used: usize| used.checked_add(more).filter(|total| *total <= most);
        used.fetch_update(Relaxed, Relaxed, add).map_err(|_| OverBudget(name.to_owned()))?;
        self.amount += more;
        Ok(())
    }

    pub fn resize(&mut self, amount: usize) -> Result<(), OverBudget> {
        let less = self.amount.saturating_sub(amount);
        self.pool.0.used.fetch_sub(less, Relaxed);
        self.amount -= less;
        self.grow(amount - self.amount)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.pool.0.used.fetch_sub(self.amount, Relaxed);
    }
}
