//! The stored rows: one entry for each key and instant.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

#[derive(Clone, Copy)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

/// Rows with one key and one event time.
#[derive(Default, Serialize, Deserialize)]
pub struct Moment {
    /// For each side, its records, each after its length in four bytes.
    sides: [ByteBuf; 2],
    /// Rows of one key and time have the same partners, so one flag serves them all.
    pub matched: bool,
}

impl Moment {
    pub fn push(&mut self, side: Side, record: &[u8], spare_buffers: &mut Vec<Vec<u8>>) {
        let bytes = &mut *self.sides[side as usize];
        if bytes.is_empty() {
            *bytes = spare_buffers.pop().unwrap_or_default();
            bytes.clear();
            bytes.reserve_exact(4 + record.len());
        }
        bytes.extend((record.len() as u32).to_le_bytes());
        bytes.extend_from_slice(record);
    }

    pub fn records(&self, side: Side) -> impl Iterator<Item = &[u8]> {
        let mut bytes = self.sides[side as usize].as_slice();
        std::iter::from_fn(move || {
            let (length, rest) = bytes.split_first_chunk()?;
            bytes = rest;
            bytes.split_off(..u32::from_le_bytes(*length) as usize)
        })
    }

    pub fn into_buffers(self) -> impl Iterator<Item = Vec<u8>> {
        self.sides.into_iter().map(ByteBuf::into_vec)
    }
}

/// Where a key's moments are stored.
///
/// When times must be equal, both sides share a moment, and a row costs one lookup. Otherwise each
/// side has a range of slots to itself, so that looking for partners never passes over other rows.
pub struct Slots {
    within: i64,
}

/// Far from every time in the calendar, which all lie within 2^58 of zero.
const RIGHT_OFFSET: i64 = 1 << 61;

impl Slots {
    pub fn new(within: i64) -> Self {
        Self { within }
    }

    pub fn of(&self, side: Side, time: i64) -> i64 {
        match side {
            Side::Right if self.within > 0 => time + RIGHT_OFFSET,
            _ => time,
        }
    }

    pub fn time(&self, slot: i64) -> i64 {
        if slot > RIGHT_OFFSET / 2 { slot - RIGHT_OFFSET } else { slot }
    }

    /// The slots that hold a row's partners, unless they are in the row's own.
    pub fn partners(&self, side: Side, time: i64) -> Option<RangeInclusive<i64>> {
        let centre = self.of(side.other(), time);
        (self.within > 0).then(|| centre - self.within..=centre + self.within)
    }
}
