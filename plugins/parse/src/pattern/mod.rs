//! Reads many events at once, where they are alike but for their values.
//!
//! A pattern is learned from one event that the format's reader took: the text before its first
//! value, the text before its second, and so on. A block of events is then walked a step at a time,
//! all events abreast. Each step is a small loop whose turns do not depend on each other, which is
//! what the sandbox compiles best and what the processor runs fastest.
//!
//! A pattern only ever accepts. An event that strays from it in any way, or has a value that does
//! not convert, goes to the reader, which alone decides what is wrong.

pub mod convert;
mod step;

use std::ops::Range;

use weir_sdk::Slices;

pub use self::step::Expected;
use self::step::{Block, Cursor, LITERAL_BYTES, Literal};
use crate::column::Raw;
use crate::csv::Dialect;
use crate::json;
use crate::scan;
use crate::table::Table;

/// How many events are walked abreast: few enough to stay in the nearest cache.
pub const ABREAST: usize = u64::BITS as usize;
const MOST_STEPS: usize = 1024;

/// Where one value is in each event of a block, with any quotes.
type Cells = [Range<u32>; ABREAST];

/// Gathers a bit for each event of a block. They enter at the low end and are turned round at last,
/// since entering at the high end compiles to a double shift, which some processors do slowly.
#[derive(Default)]
struct Marks(u64);

impl Marks {
    #[inline(always)]
    fn push(&mut self, mark: bool) {
        self.0 = 2 * self.0 + u64::from(mark);
    }

    /// The first event's is the lowest.
    fn finish(self, events: usize) -> u64 {
        self.0.reverse_bits().unbounded_shr((ABREAST - events) as u32)
    }
}

#[derive(Clone, Copy)]
pub enum Syntax {
    Json,
    Csv {
        dialect: Dialect,
        /// Where the record begins in an event, after any header.
        record_at: usize,
        /// The length and first byte of a header that a record may repeat.
        repeatable_header: Option<(usize, u8)>,
    },
}

pub struct Pattern {
    syntax: Syntax,
    steps: Vec<Step>,
    /// The first takes the values that no column reads.
    cells: Vec<Cells>,
    /// Each body column, with its place in `cells` if the events have a value for it.
    columns: Vec<(usize, Option<usize>)>,
}

struct Step {
    literal: Literal,
    expected: Expected,
    /// The place of its value in [`Pattern::cells`].
    cells: usize,
}

impl Pattern {
    /// `parts` has each value with the text before it, and then the text after the last. `columns`
    /// has each body column, with the number of its value.
    pub fn new(
        syntax: Syntax,
        parts: &[(&[u8], Expected)],
        mut columns: Vec<(usize, Option<usize>)>,
    ) -> Option<Self> {
        let mut read: Vec<usize> = columns.iter().filter_map(|(_, value)| *value).collect();
        read.sort_unstable();
        read.dedup();
        let cells_of = |value: usize| read.binary_search(&value).map_or(0, |place| place + 1);
        let mut steps = Vec::new();
        for (number, (literal, expected)) in parts.iter().copied().enumerate() {
            let mut rest = literal;
            while rest.len() > LITERAL_BYTES && steps.len() <= MOST_STEPS {
                let literal = Literal::new(rest.split_off(..LITERAL_BYTES)?);
                steps.push(Step { literal, expected: Expected::Nothing, cells: 0 });
            }
            if steps.len() > MOST_STEPS {
                return None;
            }
            if !rest.is_empty() || !matches!(expected, Expected::Nothing) {
                steps.push(Step { literal: Literal::new(rest), expected, cells: cells_of(number) });
            }
        }
        columns.iter_mut().for_each(|(_, value)| *value = value.map(cells_of));
        let cells = vec![std::array::from_fn(|_| 0..0); read.len() + 1];
        Some(Self { syntax, steps, cells, columns })
    }

    /// Walks a block of events, and gives a bit for each that fits.
    pub fn fit(&mut self, bodies: Slices<'_>, events: Range<usize>) -> u64 {
        let (bytes, offsets) = (bodies.bytes, &bodies.offsets[events.start..=events.end]);
        let mut cursors = [Cursor::default(); ABREAST];
        let cursors = &mut cursors[..events.len()];
        for (cursor, (start, end)) in cursors.iter_mut().zip(offsets.iter().zip(&offsets[1..])) {
            *cursor = Cursor { at: *start as u32, end: *end as u32 };
        }
        let fitting = u64::MAX.unbounded_shr((ABREAST - events.len()) as u32);
        let mut block = Block { bytes, cursors, fitting };
        if !scan::is_ascii(&bytes[offsets[0] as usize..offsets[events.len()] as usize]) {
            block.keep_if(|event| simdutf8::basic::from_utf8(event).is_ok());
        }
        if let Syntax::Csv { dialect, record_at, repeatable_header } = self.syntax {
            // These may be blank, begin with a byte-order mark, or repeat the header.
            let header = repeatable_header.unwrap_or_default();
            block.keep_if(move |event| {
                let first = event.get(record_at).copied().unwrap_or_default();
                let is_header = (event.len() == header.0) & (first == header.1);
                (first > b' ') & (first != dialect.delimiter) & (first != 0xEF) & !is_header
            });
        }
        for Step { literal, expected, cells } in &self.steps {
            if block.fitting != 0 {
                block.step(literal, *expected, &mut self.cells[*cells]);
            }
        }
        let cursors = block.cursors.iter();
        block.fitting
            & cursors.rfold(0, |ended, cursor| ended << 1 | u64::from(cursor.at == cursor.end))
    }

    /// Adds the values of a run of the block's events that fit, and says how many events had all of
    /// theirs taken. The table must then drop the rest.
    pub fn add(&self, bytes: &[u8], run: Range<usize>, table: &mut Table) -> usize {
        let mut whole = run.len();
        for &(column, cells) in &self.columns {
            let column = &mut table.columns[column];
            let Some(cells) = cells.map(|place| &self.cells[place][run.start..][..whole]) else {
                whole = (0..whole).take_while(|_| column.push(Raw::Missing).is_ok()).count();
                continue;
            };
            let (data_type, mut scratch) = (column.field.data_type, String::new());
            whole = convert::extend(column, bytes, cells, |column, cell| {
                let cell = simdutf8::basic::from_utf8(cell).ok()?;
                let raw = match self.syntax {
                    Syntax::Json => json::scalar(cell, data_type, &mut scratch).ok()?,
                    Syntax::Csv { dialect, .. } => dialect.field(cell, &mut scratch),
                };
                column.push(raw).ok()
            });
        }
        whole
    }
}
