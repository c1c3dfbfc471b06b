//! Chooses how many events a link asks for ahead.
//!
//! Credit counts events, not bytes, and is fixed for the life of a link. So the reader measures
//! its events, and attaches again when their size has changed a great deal.

/// About how much should be on its way.
const TARGET_BYTES: usize = 4 << 20;
const FEWEST: usize = 4;
const MOST: usize = 1024;

#[derive(Clone, Copy)]
pub struct Prefetch {
    count: usize,
    events: usize,
    bytes: usize,
}

impl Prefetch {
    /// Modest, since nothing is known of the events yet.
    pub fn new() -> Self {
        Self { count: 64, events: 0, bytes: 0 }
    }

    pub fn count(&self) -> u32 {
        self.count as u32
    }

    /// Notes an event's size. Returns true if the count has changed.
    pub fn observe(&mut self, bytes: usize) -> bool {
        self.events += 1;
        self.bytes += bytes;
        if self.events < 2 * MOST && self.bytes < TARGET_BYTES {
            return false;
        }
        let ideal = (TARGET_BYTES / (self.bytes / self.events).max(1)).clamp(FEWEST, MOST);
        let far_off = ideal.max(self.count) >= 4 * ideal.min(self.count);
        *self = Self { count: if far_off { ideal } else { self.count }, events: 0, bytes: 0 };
        far_off
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_follows_the_size_and_then_stays() {
        let mut prefetch = Prefetch::new();
        assert_eq!((0..100_000).filter(|_| prefetch.observe(300)).count(), 1);
        assert_eq!(prefetch.count(), 1024);
        assert!((0..100).filter(|_| prefetch.observe(1 << 20)).count() <= 2);
        assert_eq!(prefetch.count(), 4);
    }
}
