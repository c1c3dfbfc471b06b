//! A keyed plugin's output, cut into pages.

use std::collections::VecDeque;
use std::fmt::Display;
use std::mem;

use crate::bindings::wit;
use crate::{BatchBuilder, Origin, Schema, Value};

const PAGE_ROWS: usize = 4096;
const PAGE_BYTES: usize = 4 << 20;

/// Takes the rows that a keyed plugin emits. [`Keyed`](crate::Keyed) has an example.
pub struct Emitter {
    schema: Schema,
    full: VecDeque<Page>,
    page: Page,
    refusals: Vec<wit::Refusal>,
    unmatched: u64,
    pub(super) paused_at: Option<usize>,
}

struct Page {
    batch: BatchBuilder,
    times: Vec<i64>,
    origins: wit::keyed::Origins,
}

impl Page {
    fn new(schema: &Schema) -> Self {
        Self { batch: BatchBuilder::new(schema, 0), times: Vec::new(), origins: no_origins() }
    }
}

pub(crate) fn no_origins() -> wit::keyed::Origins {
    wit::keyed::Origins { sources: vec![], partitions: vec![], sequences: vec![], ordinals: vec![] }
}

#[inline]
pub(crate) fn push_origin(origins: &mut wit::keyed::Origins, origin: Origin) {
    origins.sources.push(origin.source);
    origins.partitions.push(origin.partition);
    origins.sequences.push(origin.sequence);
    origins.ordinals.push(origin.ordinal);
}

#[inline]
pub(crate) fn origin_at(origins: &wit::keyed::Origins, row: usize) -> Origin {
    Origin {
        source: origins.sources[row],
        partition: origins.partitions[row],
        sequence: origins.sequences[row],
        ordinal: origins.ordinals[row],
    }
}

impl Emitter {
    pub(super) fn new(schema: Schema) -> Self {
        let page = Page::new(&schema);
        Self {
            schema,
            full: VecDeque::new(),
            page,
            refusals: Vec::new(),
            unmatched: 0,
            paused_at: None,
        }
    }

    /// Emits a row. Its time must not be behind the watermark that was last passed on.
    #[inline]
    pub fn emit<'a>(
        &mut self,
        time: i64,
        origin: Origin,
        row: impl IntoIterator<Item = Value<'a>>,
    ) {
        self.page.batch.push(row);
        self.stamp(time, origin);
    }

    /// Emits a row that deletes its key. The output must have a change key.
    pub fn delete<'a>(
        &mut self,
        time: i64,
        origin: Origin,
        row: impl IntoIterator<Item = Value<'a>>,
    ) {
        self.page.batch.push_delete(row);
        self.stamp(time, origin);
    }

    /// Sends a row of the batch being processed to the dead letters. Refuse rows in ascending order.
    pub fn refuse(&mut self, row: usize, reason: impl Display) {
        self.refusals.push(wit::Refusal { row: row as u32, reason: reason.to_string() });
    }

    /// Counts input rows that were given up with no output.
    pub fn count_unmatched(&mut self, rows: u64) {
        self.unmatched += rows;
    }

    /// Whether a full page of rows is waiting to leave.
    #[inline]
    pub fn has_full_page(&self) -> bool {
        !self.full.is_empty()
    }

    /// Leaves the batch from `row` on for another call to [`Keyed::process`](crate::Keyed::process),
    /// which comes once the full pages have left and before any timer or snapshot. This bounds the
    /// memory of a plugin that may emit many rows for one. That later call cannot refuse rows.
    pub fn pause_at(&mut self, row: usize) {
        self.paused_at = Some(row);
    }

    pub(super) fn has_refusals(&self) -> bool {
        !self.refusals.is_empty()
    }

    #[inline]
    fn stamp(&mut self, time: i64, origin: Origin) {
        self.page.times.push(time);
        push_origin(&mut self.page.origins, origin);
        if self.page.times.len() >= PAGE_ROWS || self.page.batch.slice_bytes() >= PAGE_BYTES {
            self.full.push_back(mem::replace(&mut self.page, Page::new(&self.schema)));
        }
    }

    /// Takes the oldest page. `unfinished` says that the plugin has more to emit.
    pub(super) fn take(&mut self, watermark: i64, unfinished: bool) -> wit::keyed::Output {
        let page = (self.full.pop_front())
            .unwrap_or_else(|| mem::replace(&mut self.page, Page::new(&self.schema)));
        wit::keyed::Output {
            batch: page.batch.finish(),
            times: page.times,
            origins: page.origins,
            refusals: mem::take(&mut self.refusals),
            unmatched: mem::take(&mut self.unmatched),
            watermark,
            more: unfinished || self.has_full_page() || !self.page.times.is_empty(),
        }
    }
}
