//! Runs a transform so that a trap costs only the rows at fault.

use anyhow::{Result, bail};
use deltalake::arrow::array::UInt32Array;

use crate::batch::Rows;
use crate::budget::Held;
use crate::error::Lasting;
use crate::plan::StagePlan;
use crate::sandbox::{Fault, TransformInstance, Transformed};

/// A trapped row adds to a stage's debt, and each good row pays one off. At this much, the fault
/// is the plugin's and not the data's.
const MOST_DEBT: usize = 64;
const TRAP_DEBT: usize = 1;

/// Finding a row that never returns takes a deadline for each halving.
const TIMEOUT_DEBT: usize = 32;

pub(super) struct Transformer {
    /// `None` after a fault, until it is next needed.
    instance: Option<TransformInstance>,
    debt: usize,
}

#[expect(clippy::large_enum_variant, reason = "nearly every outcome is the large one")]
pub(super) enum Outcome {
    /// With its part of the tenant's memory.
    Done(Transformed, Held),
    /// Of a single row.
    Trapped(String),
}

impl Transformer {
    pub(super) fn open(stage: &StagePlan) -> Result<Self> {
        Ok(Self { instance: Some(open(stage)?), debt: 0 })
    }

    /// The outcomes of the rows, in order. There is one unless the plugin traps: then the rows are
    /// halved until those at fault stand alone.
    pub(super) fn run(
        &mut self,
        stage: &StagePlan,
        port: usize,
        rows: &Rows,
        attributes: &[(String, String)],
    ) -> Result<Vec<(Rows, Outcome)>> {
        let (mut outcomes, mut pieces) = (Vec::new(), vec![rows.clone()]);
        while let Some(piece) = pieces.pop() {
            let mut result = self.call(stage, port, &piece, attributes)?;
            if piece.batch.rows == 1 && matches!(result, Err(Fault::Timeout(_))) {
                result = self.call(stage, port, &piece, attributes)?;
            }
            let (reason, debt) = match result {
                Ok(transformed) => {
                    self.debt = self.debt.saturating_sub(piece.batch.rows);
                    let written = transformed.table_writes.iter().map(|write| write.batch.bytes());
                    let bytes = transformed.batch.bytes() + written.sum::<usize>();
                    let held = stage.launch.grants.budget.memory.hold(bytes)?;
                    outcomes.push((piece, Outcome::Done(transformed, held)));
                    continue;
                }
                Err(Fault::Trap { reason, backtrace }) => ((reason, backtrace), TRAP_DEBT),
                Err(Fault::Timeout(reason)) => ((reason, String::new()), TIMEOUT_DEBT),
                Err(fatal) => return Err(fatal.into()),
            };
            if piece.batch.rows > 1 {
                let (middle, end) = (middle(&piece), piece.batch.rows as u32);
                for half in [middle..end, 0..middle] {
                    pieces.push(piece.take(&UInt32Array::from_iter_values(half))?);
                }
                continue;
            }
            self.debt += debt;
            let (reason, backtrace) = reason;
            if self.debt >= MOST_DEBT {
                bail!(Lasting(format!(
                    "the plugin fails on most rows, so the pipeline stops and keeps them for a mended one: {reason}{backtrace}"
                )));
            }
            outcomes.push((piece, Outcome::Trapped(reason)));
        }
        Ok(outcomes)
    }

    fn call(
        &mut self,
        stage: &StagePlan,
        port: usize,
        rows: &Rows,
        attributes: &[(String, String)],
    ) -> Result<Result<Transformed, Fault>> {
        let mut instance = self.instance.take().map_or_else(|| open(stage), Ok)?;
        let result = instance.process(port, &rows.batch, attributes);
        self.instance = result.is_ok().then_some(instance);
        Ok(result)
    }
}

fn open(stage: &StagePlan) -> Result<TransformInstance> {
    let instance = TransformInstance::open(&stage.launch)?;
    stage.check_same(&instance.opened)?;
    Ok(instance)
}

/// Where to halve. The rows of one event stay together while they can, so that they are numbered
/// the same however the batches were cut.
fn middle(rows: &Rows) -> u32 {
    let sequences = &rows.origins.sequences;
    let half = sequences.len() / 2;
    let between_events = (1..sequences.len()).filter(|row| sequences[*row] != sequences[row - 1]);
    between_events.min_by_key(|row| row.abs_diff(half)).unwrap_or(half) as u32
}
