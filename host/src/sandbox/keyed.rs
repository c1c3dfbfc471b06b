//! An instance of a keyed plugin.

use std::mem;
use std::sync::Arc;

use deltalake::arrow::array::{Array, AsArray};
use wasmtime::Store;

use super::bindings::keyed as wit;
use super::bindings::types::{ColumnParam, SlicesParam, ValuesParam};
use super::fault::Fault;
use super::guest::{self, Guest, Launch};
use super::lift::{self, Refusal};
use super::lower::Lent;
use super::opened::{self, Opened};
use super::plugin::Exports;
use crate::batch::{DataType, Origins, Rows, Slices};
use crate::capability::tables;

pub struct KeyedInstance {
    store: Store<Guest>,
    exports: wit::Guest,
    pub opened: Opened,
}

/// One page of a keyed plugin's output.
pub struct Emitted {
    pub rows: Rows,
    pub refusals: Vec<Refusal>,
    pub unmatched: u64,
    pub watermark: i64,
    pub more: bool,
    pub table_writes: Vec<tables::Write>,
}

/// One entry of state. In a snapshot, no value means that it was removed.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a [u8],
    pub slot: i64,
    pub value: Option<&'a [u8]>,
}

impl KeyedInstance {
    pub fn open(launch: &Launch) -> Result<Self, Fault> {
        let Exports::Keyed(indices) = &launch.plugin.exports else {
            return Err(Fault::Failed("the plugin is not keyed".to_owned()));
        };
        let (store, exports, opened) = opened::open(
            launch,
            |store, instance| indices.load(store, instance),
            |exports, store| exports.call_describe(store),
            |exports, store, setup| exports.call_open(store, setup),
        )?;
        Ok(Self { store, exports, opened })
    }

    /// Gives the plugin one page of stored entries.
    pub fn restore(&mut self, page: &[Entry<'_>]) -> Result<(), Fault> {
        let (mut keys, mut values) = (Slices::default(), Slices::default());
        for entry in page {
            keys.push(entry.key);
            values.push(entry.value.unwrap_or_default());
        }
        let entries = wit::EntriesParam {
            keys: lend(&keys),
            slots: &page.iter().map(|entry| entry.slot).collect::<Vec<_>>(),
            values: ColumnParam { values: ValuesParam::Slices(lend(&values)), validity: None },
        };
        guest::call(&mut self.store, |store| self.exports.call_restore(store, entries))?
            .map_err(Fault::failed)
    }

    pub fn process(&mut self, port: usize, rows: &Rows, keys: &Slices) -> Result<Emitted, Fault> {
        let times = rows.times.clone().unwrap_or_else(|| Arc::new(vec![0; rows.batch.rows]));
        let Origins { sources, partitions, sequences, ordinals } = &*rows.origins;
        let origins = wit::OriginsParam { sources, partitions, sequences, ordinals };
        let output = Lent::new(&rows.batch, &self.opened.reads[port]).with(|batch| {
            let input =
                wit::Input { port: port as u32, batch, keys: lend(keys), times: &times, origins };
            guest::call(&mut self.store, |store| self.exports.call_process(store, input))
        })?;
        self.lift(output.map_err(Fault::failed)?, rows.batch.rows).map_err(Fault::broke_rule)
    }

    pub fn advance(&mut self, watermark: i64, epoch_ends: bool) -> Result<Emitted, Fault> {
        let progress = wit::Progress { watermark, epoch_ends };
        let output =
            guest::call(&mut self.store, |store| self.exports.call_advance(store, progress))?;
        self.lift(output.map_err(Fault::failed)?, 0).map_err(Fault::broke_rule)
    }

    /// Gives `take` each entry of one page of a snapshot, and says whether there are more pages.
    pub fn snapshot(&mut self, take: impl FnMut(Entry<'_>)) -> Result<bool, Fault> {
        let page = guest::call(&mut self.store, |store| self.exports.call_snapshot(store))?;
        let wit::SnapshotPage { entries, more } = page.map_err(Fault::failed)?;
        if !self.store.data().call.table_writes.is_empty() {
            return Err(Fault::broke_rule("a table cannot be written during a snapshot"));
        }
        let rows = entries.slots.len();
        let broke_rule = |rule| Fault::broke_rule(format!("a snapshot {rule}"));
        let keys = lift::slices(entries.keys, None, rows).map_err(broke_rule)?;
        let values = lift::column(entries.values, DataType::Binary, rows).map_err(broke_rule)?;
        let values = values.as_binary_opt::<i32>();
        let entry = |(row, slot)| Entry {
            key: keys.value(row),
            slot,
            value: values.filter(|values| values.is_valid(row)).map(|values| values.value(row)),
        };
        entries.slots.into_iter().enumerate().map(entry).for_each(take);
        Ok(more)
    }

    fn lift(&mut self, output: wit::Output, input_rows: usize) -> Result<Emitted, String> {
        fn each_row<T>(name: &str, values: Vec<T>, rows: usize) -> Result<Vec<T>, String> {
            lift::sized(values, rows).map_err(|rule| format!("`{name}` {rule}"))
        }
        let batch = lift::batch(output.batch, &self.opened.output, lift::nothing_to_forward)?;
        let origins = Origins {
            sources: each_row("sources", output.origins.sources, batch.rows)?,
            partitions: each_row("partitions", output.origins.partitions, batch.rows)?,
            sequences: each_row("sequences", output.origins.sequences, batch.rows)?,
            ordinals: each_row("ordinals", output.origins.ordinals, batch.rows)?,
        };
        let times = Some(Arc::new(each_row("times", output.times, batch.rows)?));
        Ok(Emitted {
            rows: Rows { batch, times, origins: Arc::new(origins) },
            refusals: lift::refusals(output.refusals, input_rows)?,
            unmatched: output.unmatched,
            watermark: output.watermark,
            more: output.more,
            table_writes: mem::take(&mut self.store.data_mut().call.table_writes),
        })
    }
}

fn lend(slices: &Slices) -> SlicesParam<'_> {
    SlicesParam { offsets: &slices.offsets, bytes: &slices.bytes }
}
