//! A key's judged samples, stored in pages so that a new one rewrites a page and not them all.

use weir_sdk::{Key, State};

use crate::series::Sample;
use crate::stored::{PAGES, Stored};

const PAGE_SAMPLES: usize = 128;

pub struct History {
    /// Add to these, or replace the last.
    pub samples: Vec<Sample>,
    first_slot: i64,
    loaded: usize,
}

impl History {
    pub fn load(key: Key<'_>, state: &mut State<Stored>) -> Self {
        let slots: Vec<i64> = state.slots(key, PAGES).collect();
        let mut samples = Vec::with_capacity((slots.len() + 1) * PAGE_SAMPLES);
        for slot in &slots {
            if let Some(Stored::Page(page)) = state.get(key, *slot).as_deref() {
                samples.extend_from_slice(page);
            }
        }
        let first_slot = *slots.first().unwrap_or(PAGES.start());
        Self { loaded: samples.len(), samples, first_slot }
    }

    /// Stores the pages that changed, and removes those before the last `keep` samples.
    pub fn store(self, key: Key<'_>, keep: usize, state: &mut State<Stored>) {
        let first_kept = self.samples.len().saturating_sub(keep) / PAGE_SAMPLES;
        let first_changed = self.loaded.saturating_sub(1) / PAGE_SAMPLES;
        for (index, page) in self.samples.chunks(PAGE_SAMPLES).enumerate() {
            let slot = self.first_slot + index as i64;
            if index < first_kept {
                state.get(key, slot).map(|page| page.remove());
            } else if index >= first_changed {
                *state.entry(key, slot, || Stored::Page(Vec::new())) = Stored::Page(page.to_vec());
            }
        }
    }
}
