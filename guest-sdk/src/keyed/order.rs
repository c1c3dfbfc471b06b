//! Each key's slots in order, for the plugins that ask.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use foldhash::fast::FixedState;
use hashbrown::HashMap;

use crate::Key;

#[derive(Default)]
pub(super) struct SlotOrder(HashMap<Box<[u8]>, BTreeSet<i64>, FixedState>);

impl SlotOrder {
    pub(super) fn insert(&mut self, key: Key<'_>, slot: i64) {
        match self.0.get_mut(key.0) {
            Some(slots) => drop(slots.insert(slot)),
            None => drop(self.0.insert(key.0.into(), BTreeSet::from([slot]))),
        }
    }

    pub(super) fn remove(&mut self, key: Key<'_>, slot: i64) {
        if self.0.get_mut(key.0).is_some_and(|slots| slots.remove(&slot) && slots.is_empty()) {
            self.0.remove(key.0);
        }
    }

    pub(super) fn within<'a>(
        &'a self,
        key: Key<'_>,
        range: RangeInclusive<i64>,
    ) -> impl DoubleEndedIterator<Item = i64> + use<'a> {
        let slots = self.0.get(key.0).filter(|_| !range.is_empty());
        slots.map(|slots| slots.range(range)).unwrap_or_default().copied()
    }
}
