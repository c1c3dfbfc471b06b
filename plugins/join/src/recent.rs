//! The rows of one side that came in this epoch, as columns with a hash table over them.
//!
//! In a backlog most rows meet their partners and expire within an epoch. Here they cost a few
//! tight loops each, and only those that outlive the epoch ever become entries of state.

use std::hint::select_unpredictable;
use std::ops::Range;

use weir_sdk::{ColumnBuilder, DataType, Field, Key, KeyedInput, Origin, Slices, Value};

/// Ends a chain of the hash table.
const NONE: u32 = u32::MAX;

/// Expired rows are swept out once there are this many rows, or twice as many as the last time.
const FEWEST_ROWS_TO_SWEEP: usize = 1 << 14;

/// With more than this left after a sweep, the rows move into state.
const MOST_ROWS: usize = 1 << 16;
const MOST_BYTES: usize = 8 << 20;

pub struct Recent {
    keys: ColumnBuilder,
    pub times: Vec<i64>,
    pub origins: Vec<Origin>,
    /// The columns that the layout stores.
    pub columns: Vec<ColumnBuilder>,
    /// No row has more bytes of key and text than this.
    pub widest: usize,
    pub matched: Vec<bool>,
    /// The rows that had no partner when the watermark last moved, and those that came since.
    waiting: Vec<u32>,
    /// By hash, the newest row of a chain. Its length is a power of two.
    heads: Vec<u32>,
    links: Vec<Link>,
    rows_after_sweep: usize,
}

#[derive(Clone, Copy)]
struct Link {
    hash: u32,
    older: u32,
}

/// The hash by which a row is found.
#[inline(always)]
pub fn hash(key: Key<'_>, time: i64) -> u32 {
    (key.hash_with(time) >> 32) as u32
}

impl Recent {
    pub fn of(fields: &[Field]) -> Self {
        Self {
            keys: ColumnBuilder::new(DataType::Binary, 0),
            times: Vec::new(),
            origins: Vec::new(),
            columns: fields.iter().map(|field| ColumnBuilder::new(field.data_type, 0)).collect(),
            widest: 0,
            matched: Vec::new(),
            waiting: Vec::new(),
            heads: vec![NONE],
            links: Vec::new(),
            rows_after_sweep: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    #[inline(always)]
    fn keys(&self) -> Slices<'_> {
        self.keys.slices().unwrap_or(Slices { offsets: &[], bytes: &[] })
    }

    pub fn key(&self, row: usize) -> Key<'_> {
        Key(self.keys().get(row))
    }

    pub fn values(&self, row: usize) -> impl Iterator<Item = Value<'_>> {
        self.columns.iter().map(move |column| column.get(row))
    }

    fn all_slices(&self) -> impl Iterator<Item = Slices<'_>> {
        self.columns.iter().chain([&self.keys]).filter_map(ColumnBuilder::slices)
    }

    fn bytes(&self) -> usize {
        let fixed = self.len() * self.columns.len() * size_of::<i64>();
        fixed + self.all_slices().map(|slices| slices.bytes.len()).sum::<usize>()
    }

    /// For each hash, where in its chain to begin. These loops are short, so their misses of the
    /// cache overlap.
    #[inline(never)]
    pub fn starts(&self, hashes: &[u32]) -> Vec<u32> {
        let (heads, links) = (&self.heads[..], &self.links[..]);
        let mut rows: Vec<u32> =
            hashes.iter().map(|hash| heads[*hash as usize & (heads.len() - 1)]).collect();
        let Some(last) = links.len().checked_sub(1) else { return rows };
        for _ in 0..2 {
            for (row, hash) in rows.iter_mut().zip(hashes) {
                let link = links[last.min(*row as usize)];
                *row =
                    select_unpredictable((*row == NONE) | (link.hash == *hash), *row, link.older);
            }
        }
        rows
    }

    /// Gives `found` each row with this key and time, from `row` on in their chain.
    #[inline(always)]
    pub fn find(
        &self,
        mut row: u32,
        hash: u32,
        key: Key<'_>,
        time: i64,
        mut found: impl FnMut(u32),
    ) {
        while let Some(link) = self.links.get(row as usize) {
            let at = row as usize;
            if link.hash == hash && self.times[at] == time && Key(self.keys().get(at)) == key {
                found(row);
            }
            row = link.older;
        }
    }

    /// Adds rows of a batch, each with its hash. `columns` are the places of the stored ones.
    pub fn add(&mut self, input: &KeyedInput, columns: &[usize], rows: &[u32], hashes: &[u32]) {
        let first = self.len();
        self.keys.extend_from(input.keys(), rows);
        for (column, place) in self.columns.iter_mut().zip(columns) {
            column.extend_from(input.batch.column(*place), rows);
        }
        self.times.extend(pick(input.times(), rows));
        self.origins.extend(rows.iter().map(|row| input.origin(*row as usize)));
        self.matched.resize(self.len(), false);
        self.links.extend(hashes.iter().map(|hash| Link { hash: *hash, older: NONE }));
        self.waiting.extend(first as u32..self.len() as u32);
        let widths = self.all_slices().map(|slices| longest(&slices.offsets[first..]));
        self.widest = self.widest.max(widths.sum());
        self.link(first);
    }

    /// Enters the rows from `first` on in the hash table.
    #[inline(never)]
    fn link(&mut self, mut first: usize) {
        if self.len() >= self.heads.len() {
            self.heads.clear();
            self.heads.resize((2 * self.len()).max(FEWEST_ROWS_TO_SWEEP).next_power_of_two(), NONE);
            first = 0;
        }
        let (mask, heads) = (self.heads.len() - 1, &mut self.heads[..]);
        for (link, row) in self.links[first..].iter_mut().zip(first as u32..) {
            link.older = std::mem::replace(&mut heads[link.hash as usize & mask], row);
        }
    }

    /// The rows that the watermark has newly passed, and that never had a partner.
    #[inline(never)]
    pub fn take_hopeless(&mut self, watermark: i64) -> Vec<u32> {
        let (matched, times, mut hopeless) = (&self.matched[..], &self.times[..], Vec::new());
        self.waiting.retain(|row| !matched[*row as usize]);
        hopeless.extend(self.waiting.extract_if(.., |row| times[*row as usize] < watermark));
        hopeless
    }

    /// Now and then, drops the rows before the watermark. Says whether too many are left.
    pub fn sweep(&mut self, watermark: i64) -> bool {
        let is_due = self.len() >= FEWEST_ROWS_TO_SWEEP.max(2 * self.rows_after_sweep);
        if !is_due && self.bytes() < 2 * MOST_BYTES {
            return false;
        }
        self.keep(&runs_from(watermark, &self.times));
        self.len() > MOST_ROWS || self.bytes() > MOST_BYTES
    }

    pub fn clear(&mut self) {
        self.keep(&[]);
        self.widest = 0;
    }

    /// In place, since a sandbox never gives back the memory that a second copy would take.
    fn keep(&mut self, runs: &[Range<usize>]) {
        self.columns.iter_mut().chain([&mut self.keys]).for_each(|it| it.keep_ranges(runs));
        keep(&mut self.times, runs);
        keep(&mut self.origins, runs);
        keep(&mut self.matched, runs);
        keep(&mut self.links, runs);
        self.rows_after_sweep = self.len();
        self.waiting.clear();
        self.waiting.extend(0..self.len() as u32);
        self.heads.clear();
        self.link(0);
    }
}

/// The runs of rows that are not before the watermark.
fn runs_from(watermark: i64, times: &[i64]) -> Vec<Range<usize>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for run in times.chunk_by(|a, b| (*a < watermark) == (*b < watermark)) {
        runs.extend((run[0] >= watermark).then_some(start..start + run.len()));
        start += run.len();
    }
    runs
}

fn keep<T: Copy>(values: &mut Vec<T>, runs: &[Range<usize>]) {
    let mut kept = 0;
    for run in runs {
        values.copy_within(run.clone(), kept);
        kept += run.len();
    }
    values.truncate(kept);
}

pub fn pick<T: Copy>(values: &[T], rows: &[u32]) -> impl Iterator<Item = T> {
    rows.iter().map(move |row| values[*row as usize])
}

#[inline(never)]
fn longest(offsets: &[i32]) -> usize {
    let lengths = offsets.iter().zip(&offsets[1..]).map(|(start, end)| end - start);
    lengths.fold(0, i32::max) as usize
}
