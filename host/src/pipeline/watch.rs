//! Notices that files have changed, by looking now and then. That works on every file system, and
//! through the links that Kubernetes swaps.

use std::time::Duration;

use crate::disk::{Place, Stamp};
use crate::doze;

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// A file that is being copied keeps changing. It counts once it has been still for this long.
const SETTLE: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(super) struct Watched(Vec<(Place, Option<Stamp>)>);

impl Watched {
    pub(super) fn add(&mut self, file: Place) {
        let stamp = file.stamp();
        self.0.push((file, stamp));
    }

    /// Resolves once a file differs from when it was added.
    pub(super) async fn changed(mut self) {
        while !self.look() {
            next_look().await;
        }
        tokio::time::sleep(SETTLE).await;
        while self.look() {
            tokio::time::sleep(SETTLE).await;
        }
    }

    fn look(&mut self) -> bool {
        let mut has_changed = false;
        for (file, known) in &mut self.0 {
            has_changed |= std::mem::replace(known, file.stamp()) != *known;
        }
        has_changed
    }
}

pub async fn next_look() {
    doze::sleep(LOOK_EVERY).await;
}
