//! The two ways to end a running pipeline early.

use tokio_util::sync::CancellationToken;

#[derive(Clone, Default)]
pub struct Shutdown {
    /// Read no more, commit what has been read, and end.
    pub stop: CancellationToken,
    /// End now. What is not committed will be read again.
    pub abandon: CancellationToken,
}

impl Shutdown {
    /// One that follows this, and can also be ended by itself.
    pub fn child(&self) -> Self {
        Self { stop: self.stop.child_token(), abandon: self.abandon.child_token() }
    }
}
