//! `max_events_per_trigger`, shared by all workers.

use parking_lot::Mutex;

pub(super) struct Quota {
    per_epoch: usize,
    /// The latest epoch that has read, and how many events it has left.
    left: Mutex<(u64, usize)>,
}

impl Quota {
    pub(super) fn new(per_epoch: usize) -> Self {
        Self { per_epoch, left: Mutex::new((0, 0)) }
    }

    /// Lets `read` take up to one partition's share, if any is left. It says how many it took.
    ///
    /// The lock is held meanwhile: a worker that saw events reserved but then unused would go to
    /// sleep with nothing to wake it.
    pub(super) fn spend<T>(
        &self,
        epoch: u64,
        partitions: usize,
        read: impl FnOnce(usize) -> (usize, T),
    ) -> Option<T> {
        let mut left = self.left.lock();
        if left.0 < epoch {
            *left = (epoch, self.per_epoch);
        }
        if left.0 > epoch || left.1 == 0 {
            return None;
        }
        let (taken, result) = read(left.1.min(self.per_epoch.div_ceil(partitions)));
        left.1 = left.1.saturating_sub(taken);
        Some(result)
    }

    pub(super) fn is_spent(&self, epoch: u64) -> bool {
        *self.left.lock() == (epoch, 0)
    }
}
