//! One step of a pattern, taken by every event of a block.
//!
//! A step reads whole windows, which may reach into the next event. That is harmless: a cursor only
//! moves on, and an event fits only if its cursor stops exactly at its end.
//!
//! It has two passes. The first has no branch, and takes a short value of the kind that is expected.
//! The second takes any other, in the events that are left.

use wide::u8x16;

use super::{Cells, Marks};
use crate::digits::Window;
use crate::scan::{BLOCK, halves, lanes_of};

const WINDOW: usize = size_of::<Window>();
pub const LITERAL_BYTES: usize = WINDOW;

/// A literal, an opening quote, and a window.
type Span = [u8; LITERAL_BYTES + 1 + WINDOW];

/// Events that are walked together.
pub struct Block<'a> {
    pub bytes: &'a [u8],
    pub cursors: &'a mut [Cursor],
    /// A bit for each event that has not strayed.
    pub fitting: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub at: u32,
    pub end: u32,
}

/// What follows a literal.
#[derive(Clone, Copy)]
pub enum Expected {
    Nothing,
    /// Most likely. Any JSON string with no escapes, number with no exponent, or word will do.
    JsonString,
    JsonNumber,
    /// With its delimiter. It has no control character, and no quote but any around it.
    CsvField(u8),
    QuotedCsvField(u8),
}

#[derive(Clone, Copy)]
pub struct Literal {
    halves: [u8x16; 2],
    /// A bit for each byte of a window that is past the literal.
    ignored: u32,
    length: usize,
}

impl Literal {
    pub fn new(text: &[u8]) -> Self {
        let mut window = [0; WINDOW];
        window[..text.len()].copy_from_slice(text);
        let ignored = u32::MAX.unbounded_shl(text.len() as u32);
        Self { halves: halves(&window), ignored, length: text.len() }
    }

    /// Whether the span begins with it, and the windows after it and a byte further on.
    #[inline(always)]
    fn pass(self, span: &Span) -> (bool, [&Window; 2]) {
        let window = |at: usize| span[at..].first_chunk().unwrap_or(&[0; WINDOW]);
        let ([low, high], length) = (halves(window(0)), self.length.min(LITERAL_BYTES));
        let same = bits([low.simd_eq(self.halves[0]), high.simd_eq(self.halves[1])]);
        (same | self.ignored == u32::MAX, [window(length), window(length + 1)])
    }
}

impl Block<'_> {
    #[inline(never)]
    pub fn keep_if(&mut self, keeps: impl Fn(&[u8]) -> bool) {
        let keeps = |cursor: &Cursor| keeps(&self.bytes[cursor.at as usize..cursor.end as usize]);
        self.fitting &= self.cursors.iter().rfold(0, |kept, it| kept << 1 | u64::from(keeps(it)));
    }

    pub fn step(&mut self, literal: &Literal, expected: Expected, cells: &mut Cells) {
        let taken = match expected {
            Expected::Nothing => self.quickly(literal, cells, |_, _| (0, true)),
            Expected::JsonString => self.quickly(literal, cells, |it, _| short_string(it, b'\\')),
            Expected::QuotedCsvField(_) => {
                self.quickly(literal, cells, |it, _| short_string(it, b'"'))
            }
            Expected::JsonNumber => {
                self.quickly(literal, cells, |[it, _], _| number(it, digits_of_half(it), BLOCK))
            }
            Expected::CsvField(delimiter) => self.quickly(literal, cells, move |[it, _], left| {
                let length = stops(it, delimiter).trailing_zeros() as usize;
                (length.min(left), (length < WINDOW) & (it[0] != b'"'))
            }),
        };
        let mut others = self.fitting & !taken;
        while others != 0 {
            let event = others.trailing_zeros() as usize;
            others &= others - 1;
            let Cursor { at, end } = &mut self.cursors[event];
            match carefully(self.bytes, literal, expected, *at as usize, *end as usize) {
                Some(after) => (cells[event].end, *at) = (after as u32, after as u32),
                None => self.fitting &= !(1 << event),
            }
        }
    }

    /// `length_of` takes the windows after the literal, and how much of the event is left. The result
    /// has a bit for each event that has moved on.
    #[inline(never)]
    fn quickly(
        &mut self,
        literal: &Literal,
        cells: &mut Cells,
        length_of: impl Fn([&Window; 2], usize) -> (usize, bool),
    ) -> u64 {
        let (bytes, literal, mut taken) = (self.bytes, *literal, Marks::default());
        let Some(last) = bytes.len().checked_sub(size_of::<Span>()) else { return 0 };
        for (cursor, cell) in self.cursors.iter_mut().zip(cells) {
            let at = cursor.at as usize;
            let Some(span) = bytes[at.min(last)..].first_chunk() else { return 0 };
            let ((has_literal, windows), start) = (literal.pass(span), at + literal.length);
            let (length, has_value) =
                length_of(windows, (cursor.end as usize).saturating_sub(start));
            let moves = has_literal & has_value & (at <= last);
            *cell = start as u32..(start + length) as u32;
            cursor.at = std::hint::select_unpredictable(moves, cell.end, cursor.at);
            taken.push(moves);
        }
        taken.finish(self.cursors.len())
    }
}

/// The place after the literal at `at` and the value that follows it.
#[inline(never)]
fn carefully(
    bytes: &[u8],
    literal: &Literal,
    expected: Expected,
    at: usize,
    end: usize,
) -> Option<usize> {
    let (true, [window, _]) = literal.pass(bytes.get(at..)?.first_chunk()?) else { return None };
    let start = at + literal.length;
    match (expected, window) {
        (Expected::Nothing, _) => Some(start),
        (Expected::CsvField(delimiter) | Expected::QuotedCsvField(delimiter), [first, ..]) => {
            match first {
                b'"' if start < end => after_closing_quote(bytes, start, end, b'"'),
                // Nothing stands between the last field and the next event.
                _ => Some(next_stop(bytes, start, end, delimiter)?.min(end).max(start)),
            }
        }
        (_, [b'"', ..]) => after_closing_quote(bytes, start, end, b'\\'),
        (_, [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..]) => Some(start + 4),
        (_, [b'f', b'a', b'l', b's', b'e', ..]) => Some(start + 5),
        _ => {
            let (length, is_number) = number(window, bits(halves(window).map(digit_lanes)), WINDOW);
            is_number.then_some(start + length)
        }
    }
}

#[inline(always)]
fn bits([low, high]: [u8x16; 2]) -> u32 {
    low.to_bitmask() | high.to_bitmask() << BLOCK
}

/// A bit for each quote, control character and `other`.
#[inline(always)]
fn stops(window: &Window, other: u8) -> u32 {
    let stops = |block: u8x16| {
        lanes_of(block, b'"') | lanes_of(block, other) | lanes_of(block & u8x16::splat(0xE0), 0)
    };
    let [low, high] = halves(window);
    bits([stops(low), stops(high)])
}

/// The first stop from `at` on, or some place at or past `end`.
fn next_stop(bytes: &[u8], mut at: usize, end: usize, other: u8) -> Option<usize> {
    while at < end {
        match stops(bytes.get(at..)?.first_chunk()?, other) {
            0 => at += WINDOW,
            stops => return Some(at + stops.trailing_zeros() as usize),
        }
    }
    Some(at)
}

/// Unless another stop comes before that quote.
fn after_closing_quote(bytes: &[u8], open: usize, end: usize, other: u8) -> Option<usize> {
    let stop = next_stop(bytes, open + 1, end, other)?;
    (*bytes.get(stop)? == b'"').then_some(stop + 1)
}

/// The length of a quoted text that closes within the second window, and whether there is one.
#[inline(always)]
fn short_string([window, inside]: [&Window; 2], other: u8) -> (usize, bool) {
    let length = stops(inside, other).trailing_zeros() as usize;
    (length + 2, (window[0] == b'"') & (length < WINDOW) & (inside[length % WINDOW] == b'"'))
}

#[inline(always)]
fn digit_lanes(block: u8x16) -> u8x16 {
    lanes_of((block - u8x16::splat(b'0')).saturating_sub(u8x16::splat(9)), 0)
}

#[inline(always)]
fn digits_of_half(window: &Window) -> u32 {
    digit_lanes(halves(window)[0]).to_bitmask()
}

/// The length of a JSON number, and whether there is one that ends within the bytes `seen`. `digits`
/// has a bit for each of those that is a digit.
#[inline(always)]
fn number(window: &Window, digits: u32, seen: usize) -> (usize, bool) {
    let sign = usize::from(window[0] == b'-');
    let wholes = (digits >> sign).trailing_ones() as usize;
    let point = (sign + wholes) % WINDOW;
    let decimals = (digits >> point >> 1).trailing_ones() as usize;
    let has_point = window[point] == b'.';
    let length = sign + wholes + std::hint::select_unpredictable(has_point, 1 + decimals, 0);
    let has_digits = (wholes > 0) & (!has_point | (decimals > 0));
    (length, has_digits & ((window[sign] != b'0') | (wholes == 1)) & (length < seen))
}
