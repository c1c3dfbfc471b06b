//! The join of rows whose times are equal, a batch at a time.
//!
//! The rows of one key and time are either all [`Recent`] or all in state. A row whose partners are
//! in state goes the way of any other join, one row at a time.

use std::ops::Range;

use weir_sdk::{ColumnBuilder, Emitter, Key, KeyedInput, Origin, Progress, State};

use crate::Join;
use crate::layout::Source;
use crate::moment::{Moment, Side};
use crate::recent::{self, pick};

const PAGE_ROWS: usize = 4096;
const PAGE_BYTES: usize = 4 << 20;

/// What looking for the partners of some rows has found.
#[derive(Default)]
struct Probed {
    /// The rows of the batch that are to be recent, and their hashes.
    rows: Vec<u32>,
    hashes: Vec<u32>,
    /// For each pair, its row's place in `rows`, and its partner.
    places: Vec<u32>,
    partners: Vec<u32>,
}

impl Join {
    pub fn join_exactly(
        &mut self,
        side: Side,
        input: &KeyedInput,
        state: &mut State<Moment>,
        out: &mut Emitter,
    ) {
        if self.recent[side as usize].sweep(self.watermark) {
            self.move_into_state(state);
        }
        let mut rows = input.rows();
        while !rows.is_empty() {
            if out.has_full_page() {
                return out.pause_at(rows.start);
            }
            let probed = self.probe(side, input, &mut rows, state, out);
            self.store_and_emit(side, input, &probed, out);
        }
    }

    fn page_rows(&self) -> usize {
        let widest = self.recent.iter().map(|recent| recent.widest).sum::<usize>();
        (PAGE_BYTES / widest.max(1)).clamp(1, PAGE_ROWS)
    }

    /// Takes rows off the front of `rows`, until they or their pairs make a page.
    #[inline(never)]
    fn probe(
        &mut self,
        side: Side,
        input: &KeyedInput,
        rows: &mut Range<usize>,
        state: &mut State<Moment>,
        out: &mut Emitter,
    ) -> Probed {
        let (keys, times, page_rows) = (input.keys(), input.times(), self.page_rows());
        let may_be_elsewhere = !state.is_empty() || self.layout.has_null_keys(side, input);
        let page = rows.start..rows.end.min(rows.start + PAGE_ROWS);
        let [rows_kept, hashes, places, partners] =
            [(); 4].map(|()| Vec::with_capacity(page.len()));
        let mut probed = Probed { rows: rows_kept, hashes, places, partners };
        let hashes = hash_rows(input, page.clone());
        let starts = self.recent[side.other() as usize].starts(&hashes);
        for ((hash, start), row) in hashes.into_iter().zip(starts).zip(page) {
            let (key, time) = (Key(keys.get(row)), times[row]);
            rows.start = row + 1;
            if may_be_elsewhere && self.join_if_elsewhere(side, input, row, state, out) {
                if out.has_full_page() {
                    break;
                }
                continue;
            }
            self.recent[side.other() as usize].find(start, hash, key, time, |partner| {
                probed.places.push(probed.rows.len() as u32);
                probed.partners.push(partner);
            });
            probed.rows.push(row as u32);
            probed.hashes.push(hash);
            if probed.places.len() >= page_rows {
                break;
            }
        }
        probed
    }

    #[inline(never)]
    fn join_if_elsewhere(
        &mut self,
        side: Side,
        input: &KeyedInput,
        row: usize,
        state: &mut State<Moment>,
        out: &mut Emitter,
    ) -> bool {
        let (key, time) = (input.key(row), input.time(row));
        let is_elsewhere = key.has_null() || state.get(key, time).is_some();
        if is_elsewhere {
            self.join_row(side, input, row, state, out);
        }
        is_elsewhere
    }

    #[inline(never)]
    fn store_and_emit(
        &mut self,
        side: Side,
        input: &KeyedInput,
        probed: &Probed,
        out: &mut Emitter,
    ) {
        let own = &mut self.recent[side as usize];
        let first = own.len() as u32;
        own.add(input, self.layout.stored(side), &probed.rows, &probed.hashes);
        let stored: Vec<u32> = probed.places.iter().map(|place| first + place).collect();
        let pairs = match side {
            Side::Left => [&stored, &probed.partners],
            Side::Right => [&probed.partners, &stored],
        };
        for (recent, rows) in self.recent.iter_mut().zip(pairs) {
            let matched = &mut recent.matched[..];
            rows.iter().for_each(|row| matched[*row as usize] = true);
        }

        let (in_batch, page_rows) =
            (Vec::from_iter(pick(&probed.rows, &probed.places)), self.page_rows());
        for start in (0..stored.len()).step_by(page_rows) {
            let page = start..stored.len().min(start + page_rows);
            let pairs = pairs.map(|rows| &rows[page.clone()]);
            let columns = self.layout.sources().map(|(data_type, source)| {
                let mut column = ColumnBuilder::new(data_type, page.len());
                match source {
                    Source::Key(part) => {
                        let from = input.batch.column(self.layout.key_column(side, part));
                        column.extend_from(from, &in_batch[page.clone()]);
                    }
                    Source::Stored(side, place) => {
                        let from = &self.recent[side as usize].columns[place];
                        column.extend_from(from, pairs[side as usize]);
                    }
                }
                column
            });
            let (left, rows) = (&self.recent[Side::Left as usize], pairs[Side::Left as usize]);
            let origins: Vec<Origin> = pick(&left.origins, rows).collect();
            out.emit_columns(pick(&left.times, rows).collect(), &origins, columns.collect());
        }
    }

    pub fn follow(&mut self, progress: Progress, state: &mut State<Moment>, out: &mut Emitter) {
        if progress.watermark > self.watermark {
            self.watermark = progress.watermark;
            for side in [Side::Left, Side::Right] {
                for row in self.recent[side as usize].take_hopeless(self.watermark) {
                    let (recent, row) = (&self.recent[side as usize], row as usize);
                    side.write_record(recent.origins[row], recent.values(row), &mut self.record);
                    self.give_up(side, recent.key(row), recent.times[row], &self.record, out);
                }
            }
        }
        if progress.epoch_ends {
            self.move_into_state(state);
        }
    }

    fn move_into_state(&mut self, state: &mut State<Moment>) {
        for side in [Side::Left, Side::Right] {
            let recent = &mut self.recent[side as usize];
            for (row, &time) in recent.times.iter().enumerate() {
                if time < self.watermark {
                    continue;
                }
                side.write_record(recent.origins[row], recent.values(row), &mut self.record);
                let mut moment = state.entry(recent.key(row), time, Moment::default);
                moment.matched |= recent.matched[row];
                moment.push(side, &self.record, &mut self.spare_buffers);
                moment.set_timer(time + 1);
            }
            recent.clear();
        }
    }
}

#[inline(never)]
fn hash_rows(input: &KeyedInput, rows: Range<usize>) -> Vec<u32> {
    let (keys, times) = (input.keys(), &input.times()[rows.clone()]);
    rows.zip(times).map(|(row, time)| recent::hash(Key(keys.get(row)), *time)).collect()
}
