//! A keyed plugin under test.

use std::collections::BTreeMap;

use super::{Opened, Outcome, Stage};
use crate::bindings::wit;
use crate::builder::{no_slices, push_slice};
use crate::keyed::KeyedDriver;
use crate::keyed::emitter::{no_origins, push_origin};
use crate::{Batch, Column, ColumnBuilder, DataType, Keyed, Origin, Result, Schema, Value, column};

/// An open keyed plugin.
pub struct KeyedTest<K: Keyed> {
    stage: Stage,
    driver: KeyedDriver<K>,
    opened: Opened,
    watermark: i64,
    sequence: i64,
    stored: BTreeMap<(Vec<u8>, i64), Vec<u8>>,
    /// The indices of the rows of the next batch that are deletes.
    pub deletes: Vec<usize>,
}

impl<K: Keyed> KeyedTest<K> {
    pub(super) fn open(stage: Stage) -> Result<Self> {
        let (driver, opened) = KeyedDriver::open(stage.0.clone())?;
        let opened = Opened::new(&stage, opened);
        let (stored, deletes) = Default::default();
        Ok(Self { stage, driver, opened, watermark: i64::MIN, sequence: 0, stored, deletes })
    }

    /// The schema of the output.
    pub fn schema(&self) -> &Schema {
        &self.opened.output
    }

    /// Gives the plugin a batch of rows, each with its event time. Their origins ascend.
    pub fn process<'a>(
        &mut self,
        port: usize,
        rows: impl IntoIterator<Item = (i64, impl IntoIterator<Item = Value<'a>>)>,
    ) -> Result<Outcome> {
        let (times, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let batch = self.opened.batch(port, rows, &std::mem::take(&mut self.deletes));
        let schema = &self.opened.inputs[port];
        let values = Batch::from_wit(batch.clone(), schema)?;
        let (mut keys, mut origins) = (no_slices(0), no_origins());
        for row in 0..values.rows() {
            let mut key = Vec::new();
            let columns = self.stage.0.key.iter().filter_map(|name| schema.position(name));
            columns.for_each(|column| values.column(column).get(row).encode(&mut key));
            push_slice(&mut keys, &key);
            push_origin(&mut origins, Origin { sequence: self.sequence, ..Origin::default() });
            self.sequence += 1;
        }
        let batch = self.opened.hide_unread(port, batch);
        let input = wit::keyed::Input { port: port as u32, batch, keys, times, origins };
        let first_page = self.driver.process(input)?;
        self.collect(first_page, false)
    }

    /// Moves the watermark. `i64::MAX` is a drain.
    pub fn advance(&mut self, watermark: i64) -> Result<Outcome> {
        self.watermark = watermark;
        let first_page = self.driver.advance(self.progress(false))?;
        self.collect(first_page, false)
    }

    /// Ends the epoch, takes a snapshot, and restores a fresh instance from all that is stored. So
    /// a test fails if the plugin keeps anything outside its state.
    pub fn restart(&mut self) -> Result<Outcome> {
        let outcome = self.end_epoch()?;
        self.driver = KeyedDriver::open(self.stage.0.clone())?.0;
        let (mut keys, mut slots) = (no_slices(0), Vec::new());
        let mut values = ColumnBuilder::new(DataType::Binary, 0);
        for ((key, slot), value) in &self.stored {
            push_slice(&mut keys, key);
            slots.push(*slot);
            values.push(Value::Binary(value));
        }
        self.driver.restore(wit::keyed::Entries { keys, slots, values: values.finish() })?;
        Ok(outcome)
    }

    /// Ends the epoch, and takes a snapshot.
    pub fn end_epoch(&mut self) -> Result<Outcome> {
        let first_page = self.driver.advance(self.progress(true))?;
        let outcome = self.collect(first_page, true)?;
        loop {
            let wit::keyed::SnapshotPage { entries, more } = self.driver.snapshot()?;
            let values = Column::from_wit(entries.values, DataType::Binary)?;
            for (row, slot) in entries.slots.into_iter().enumerate() {
                let place = (column::slice(&entries.keys, row).to_vec(), slot);
                match values.get(row) {
                    Value::Binary(value) => self.stored.insert(place, value.to_vec()),
                    _ => self.stored.remove(&place),
                };
            }
            if !more {
                return Ok(outcome);
            }
        }
    }

    /// The size of each entry that the snapshots so far have left stored.
    pub fn stored_sizes(&self) -> Vec<usize> {
        self.stored.values().map(Vec::len).collect()
    }

    fn progress(&self, epoch_ends: bool) -> wit::keyed::Progress {
        wit::keyed::Progress { watermark: self.watermark, epoch_ends }
    }

    fn collect(&mut self, mut page: wit::keyed::Output, epoch_ends: bool) -> Result<Outcome> {
        let mut outcome = Outcome::new(&self.opened.output);
        loop {
            let batch = Batch::from_wit(page.batch, &self.opened.output)?;
            (0..batch.rows()).for_each(|row| outcome.push(batch.row(row), batch.is_delete(row)));
            outcome.times.extend(page.times);
            outcome.refuse(page.refusals);
            outcome.unmatched += page.unmatched;
            if !page.more {
                return Ok(outcome);
            }
            page = self.driver.advance(self.progress(epoch_ends))?;
        }
    }
}
