//! An instance of a transform.

use std::mem;

use deltalake::arrow::array::{ArrayRef, AsArray, UInt32Array};
use deltalake::arrow::compute::take;
use wasmtime::Store;

use super::bindings::transform as wit;
use super::fault::Fault;
use super::guest::{self, Guest, Launch};
use super::lift::{self, Refusal};
use super::lower::Lent;
use super::opened::{self, Opened};
use super::plugin::Exports;
use crate::batch::{Batch, Field, Schema};
use crate::capability::tables;

pub struct TransformInstance {
    store: Store<Guest>,
    exports: wit::Guest,
    inputs: Vec<Schema>,
    pub opened: Opened,
}

/// What a transform made of a batch.
pub struct Transformed {
    pub batch: Batch,
    /// The input row of each output row; `None` if they match one to one.
    pub parents: Option<UInt32Array>,
    pub refusals: Vec<Refusal>,
    /// How many input rows gave neither a row nor a refusal.
    pub filtered: usize,
    pub table_writes: Vec<tables::Write>,
}

impl TransformInstance {
    pub fn open(launch: &Launch) -> Result<Self, Fault> {
        let Exports::Transform(indices) = &launch.plugin.exports else {
            return Err(Fault::Failed("the plugin is not a transform".to_owned()));
        };
        let (store, exports, opened) = opened::open(
            launch,
            |store, instance| indices.load(store, instance),
            |exports, store| exports.call_describe(store),
            |exports, store, setup| exports.call_open(store, setup),
        )?;
        let inputs = launch.setup.inputs.iter().map(|input| input.schema.clone()).collect();
        Ok(Self { store, exports, inputs, opened })
    }

    pub fn process(
        &mut self,
        port: usize,
        input: &Batch,
        attributes: &[(String, String)],
    ) -> Result<Transformed, Fault> {
        let attributes: Vec<_> =
            attributes.iter().map(|(name, value)| (&**name, &**value)).collect();
        let output = Lent::new(input, &self.opened.reads[port]).with(|batch| {
            let input = wit::Input { port: port as u32, batch, attributes: &attributes };
            guest::call(&mut self.store, |store| self.exports.call_process(store, input))
        })?;
        self.lift(output.map_err(Fault::failed)?, port, input).map_err(Fault::broke_rule)
    }

    fn lift(
        &mut self,
        output: wit::Output,
        port: usize,
        input: &Batch,
    ) -> Result<Transformed, String> {
        let refusals = lift::refusals(output.refusals, input.rows)?;
        let (parents, filtered) =
            lineage(output.parents, output.batch.rows as usize, input.rows, &refusals)?;
        let mut budget = self.store.data().limits.output.0;
        let forward = |index: usize, field: &Field| {
            let given = self.inputs[port].fields.get(index).map(|given| given.data_type);
            if given != Some(field.data_type) || !self.opened.forwards[port][index] {
                return Err("forwards an input column that is not declared, or is of another type"
                    .to_owned());
            }
            let column = &input.columns[index];
            let Some(parents) = &parents else { return Ok(column.clone()) };
            budget = (budget.checked_sub(bytes_to_take(column, parents))).ok_or(
                "is forwarded to so many rows that it is over the stage's `limits.output`",
            )?;
            take(column, parents, None).map_err(|error| error.to_string())
        };
        let batch = lift::batch(output.batch, &self.opened.output, forward)?;
        let table_writes = mem::take(&mut self.store.data_mut().call.table_writes);
        Ok(Transformed { batch, parents, refusals, filtered, table_writes })
    }
}

/// Checks that every input row is accounted for, and counts the filtered ones.
fn lineage(
    parents: Option<Vec<u32>>,
    rows: usize,
    input_rows: usize,
    refusals: &[Refusal],
) -> Result<(Option<UInt32Array>, usize), String> {
    let Some(parents) = parents else {
        return match rows == input_rows && refusals.is_empty() {
            true => Ok((None, 0)),
            false => Err("a result that drops, adds or refuses rows needs parents".to_owned()),
        };
    };
    let in_range = parents.last().is_none_or(|last| (*last as usize) < input_rows);
    if parents.len() != rows || !in_range || !parents.is_sorted() {
        return Err("each row needs a parent among the input rows, in ascending order".to_owned());
    }
    if refusals.iter().any(|refusal| parents.binary_search(&(refusal.row as u32)).is_ok()) {
        return Err("a refused row is also a parent".to_owned());
    }
    let used = parents.chunk_by(|a, b| a == b).count();
    let is_one_to_one = used == rows && rows == input_rows;
    Ok(((!is_one_to_one).then(|| parents.into()), input_rows - used - refusals.len()))
}

fn bytes_to_take(column: &ArrayRef, rows: &UInt32Array) -> usize {
    let text = column.as_string_opt::<i32>().map(|text| text.offsets());
    let offsets = text.or_else(|| Some(column.as_binary_opt::<i32>()?.offsets()));
    let length = |row: &u32| offsets.map_or(0, |at| at[*row as usize + 1] - at[*row as usize]);
    8 * rows.len() + rows.values().iter().map(|row| length(row) as usize).sum::<usize>()
}
