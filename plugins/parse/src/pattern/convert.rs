//! Converts one value of many events, where it is written in the plainest way.

use std::ops::Range;

use weir_sdk::{ColumnBuilder, DataType};

use super::{ABREAST, Marks};
use crate::column::Column;
use crate::digits::{self, Window};

type Cell = Range<u32>;

/// How many cells are tried for the form of a column's times.
const SAMPLES: usize = 4;

/// Adds the cells to the column. `push` takes each that is not plain, and the result is how many
/// were added before it failed.
pub fn extend(
    column: &mut Column,
    bytes: &[u8],
    cells: &[Cell],
    mut push: impl FnMut(&mut Column, &[u8]) -> Option<()>,
) -> usize {
    let mut merge =
        |column: &mut Column, plain: u64, add: &dyn Fn(&mut ColumnBuilder, Range<usize>)| {
            let mut done = 0;
            while let Some(cell) = cells.get(done) {
                let run = (plain >> done).trailing_ones() as usize;
                if run > 0 {
                    add(&mut column.values, done..done + run);
                } else if push(column, &bytes[cell.start as usize..cell.end as usize]).is_none() {
                    break;
                }
                done += run.max(1);
            }
            done
        };
    match column.plain_type() {
        Some(DataType::Int) => {
            let mut ints = [0; ABREAST];
            let plain = match cells.iter().all(|cell| cell.end - cell.start <= 8) {
                true => each(bytes, cells, &mut ints, digits::short_int),
                false => each(bytes, cells, &mut ints, digits::int),
            };
            merge(column, plain, &|values, run| values.extend_ints(&ints[run]))
        }
        Some(DataType::Float) => {
            let mut floats = [0.0; ABREAST];
            let plain = each(bytes, cells, &mut floats, digits::float);
            merge(column, plain, &|values, run| values.extend_floats(&floats[run]))
        }
        Some(DataType::Timestamp) => {
            let (mut times, mut plain) = ([0; ABREAST], 0);
            let form_of = |cell: &Cell| column.times.form_of(unquoted(bytes, cell));
            let form = column.time_form.or_else(|| cells.iter().take(SAMPLES).find_map(form_of));
            if let Some(mut form) = form {
                plain =
                    each(bytes, cells, &mut times, move |window, length| form.read(window, length));
            }
            column.time_form = form.filter(|_| 2 * plain.count_ones() as usize >= cells.len());
            merge(column, plain, &|values, run| values.extend_ints(&times[run]))
        }
        Some(DataType::Text | DataType::Binary) => {
            let mut ranges = [const { 0..0 }; ABREAST];
            let plain = texts(bytes, cells, &mut ranges);
            merge(column, plain, &|values, run| values.extend_slices(bytes, &ranges[run]))
        }
        _ => merge(column, 0, &|_, _| {}),
    }
}

fn unquoted<'a>(bytes: &'a [u8], cell: &Cell) -> &'a [u8] {
    match &bytes[cell.start as usize..cell.end as usize] {
        [b'"', text @ .., b'"'] | text => text,
    }
}

/// Gives `read` the window at each cell's text, and its length. The result has a bit for each that
/// it took.
#[inline(never)]
fn each<T>(
    bytes: &[u8],
    cells: &[Cell],
    values: &mut [T; ABREAST],
    mut read: impl FnMut(&Window, usize) -> (T, bool),
) -> u64 {
    let mut plain = Marks::default();
    for (cell, value) in cells.iter().zip(values) {
        // A step has seen a whole window and more at the start of each cell.
        let start = cell.start as usize;
        let seen = &bytes[start..start + 1 + size_of::<Window>()];
        let quotes = usize::from(seen[0] == b'"');
        let Some(window) = seen[quotes..].first_chunk() else { return 0 };
        let is_plain;
        (*value, is_plain) =
            read(window, ((cell.end - cell.start) as usize).saturating_sub(2 * quotes));
        plain.push(is_plain);
    }
    plain.finish(cells.len())
}

/// A text with no quotes may be empty, padded or `null`, and then its meaning is the format's to say.
#[inline(never)]
fn texts(bytes: &[u8], cells: &[Cell], texts: &mut [Cell; ABREAST]) -> u64 {
    let mut plain = Marks::default();
    for (cell, text) in cells.iter().zip(texts) {
        let length = cell.end - cell.start;
        let (first, last) =
            (bytes[cell.start as usize], bytes[(cell.end as usize).saturating_sub(1)]);
        let quotes = u32::from(first == b'"');
        *text = cell.start + quotes..cell.end.wrapping_sub(quotes);
        let is_plain =
            (length > 0) & (first > b' ') & (last > b' ') & ((first != b'n') | (length != 4));
        plain.push(is_plain);
    }
    plain.finish(cells.len())
}
