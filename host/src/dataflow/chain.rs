//! Pushes rows through the stateless part of the graph, by plain calls, while they are in the cache.
//!
//! A push ends at a sink, or at a keyed stage, for which it leaves messages in an outbox.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use chrono::Utc;
use deltalake::arrow::array::UInt32Array;

use super::exchange;
use super::gate::Gate;
use super::job::Job;
use super::message::Message;
use super::outputs::Rejected;
use super::transform::{Outcome, Transformer};
use crate::batch::Rows;
use crate::capability::tables;
use crate::plan::{Edge, Node, Role, Section, StagePlan};
use crate::sandbox::Transformed;
use crate::sink::dead_letters::Kind;
use crate::source::Events;

/// One worker's instances of all the transforms.
pub(super) struct Chain {
    job: Arc<Job>,
    /// By node.
    transformers: HashMap<usize, Transformer>,
}

/// What goes along with one push.
pub(super) struct Push<'a> {
    pub epoch: u64,
    pub outbox: &'a mut Vec<Message>,
    /// `None` after a keyed stage.
    pub lane: Option<FromLane<'a>>,
}

/// The partition that a push began at.
pub(super) struct FromLane<'a> {
    pub events: &'a Events,
    pub has_bodies: bool,
    /// For each clock, the partition's newest time.
    pub newest: &'a mut [i64],
    /// For each domain.
    pub watermarks: &'a [i64],
}

impl<'a> Push<'a> {
    /// The raw events, for a dead letter of a stage that read them itself.
    fn events(&self, reads_source: bool) -> Option<&'a Events> {
        self.lane.as_ref().filter(|lane| reads_source && lane.has_bodies).map(|lane| lane.events)
    }
}

impl Chain {
    pub(super) fn open(job: &Arc<Job>) -> Result<Self> {
        let mut transformers = HashMap::new();
        for (index, node) in job.plan.nodes.iter().enumerate() {
            if let Role::Transform(stage) = &node.role {
                transformers.insert(
                    index,
                    Transformer::open(stage).with_context(|| format!("stage {:?}", node.name))?,
                );
            }
        }
        Ok(Self { job: job.clone(), transformers })
    }

    /// Gives the rows of the node `from` to all that read it.
    pub(super) fn emit(&mut self, from: usize, rows: &Rows, push: &mut Push<'_>) -> Result<()> {
        self.emit_of_stage(from, rows, false, push)
    }

    /// With `stage_read_source`, the stage that made these rows had raw events as its input.
    fn emit_of_stage(
        &mut self,
        from: usize,
        rows: &Rows,
        stage_read_source: bool,
        push: &mut Push<'_>,
    ) -> Result<()> {
        let job = self.job.clone();
        let giver = &job.plan.nodes[from];
        giver.metrics.rows_out.add(rows.batch.rows);
        if rows.batch.rows == 0 {
            return Ok(());
        }
        job.outputs.recent.verdicts.note(&job.plan, from, &rows.batch);
        let is_source = matches!(giver.role, Role::Source);
        for &edge in &giver.outputs {
            let node = &job.plan.nodes[edge.node];
            node.metrics.rows_in.add(rows.batch.rows);
            if node.section() == Section::Sink {
                job.outputs.recent.rows.note(edge.node, &rows.batch);
            }
            match &node.role {
                Role::Transform(stage) => self.transform(edge, stage, rows, is_source, push)?,
                Role::Gate { clock, column } => {
                    let reads_source = is_source || (stage_read_source && node.name == giver.name);
                    self.gate(edge.node, *clock, *column, rows, reads_source, push)?;
                }
                Role::Keyed(_, keyed) => exchange::send(&job, edge, keyed, rows, push.outbox)?,
                Role::Table(table) => job.outputs.write(push.epoch, *table, node, rows)?,
                Role::Cassandra(sink) => {
                    job.outputs.write_to_cassandra(push.epoch, *sink, node, rows)?
                }
                Role::Console(printer) => {
                    (node.metrics.busy.time(|| printer.print_batch(&rows.batch)))
                        .with_context(|| format!("sink {:?}", node.name))?
                }
                Role::Source => {}
            }
        }
        Ok(())
    }

    fn transform(
        &mut self,
        edge: Edge,
        stage: &StagePlan,
        rows: &Rows,
        reads_source: bool,
        push: &mut Push<'_>,
    ) -> Result<()> {
        let job = self.job.clone();
        let node = &job.plan.nodes[edge.node];
        let attributes = push.events(reads_source).map_or(&[][..], |events| &events.attributes);
        let transformer =
            self.transformers.get_mut(&edge.node).context("a transform was not opened")?;
        let outcomes =
            (node.metrics.busy.time(|| transformer.run(stage, edge.port, rows, attributes)))
                .with_context(|| format!("stage {:?}", node.name))?;
        for (input, outcome) in outcomes {
            let schema = &stage.launch.setup.inputs[edge.port].schema;
            let rejected =
                Rejected { by: node, rows: &input, schema, events: push.events(reads_source) };
            let (transformed, _held) = match outcome {
                Outcome::Done(transformed, held) => (transformed, held),
                Outcome::Trapped(reason) => {
                    job.outputs.reject(push.epoch, &rejected, [(0, Kind::Trap, reason)])?;
                    continue;
                }
            };
            let Transformed { batch, parents, refusals, filtered, table_writes } = transformed;
            node.metrics.filtered.add(filtered);
            node.metrics.accepted.add(input.batch.rows - filtered - refusals.len());
            let faults =
                refusals.into_iter().map(|refusal| (refusal.row, Kind::Malformed, refusal.reason));
            job.outputs.reject(push.epoch, &rejected, faults)?;
            write_tables(&job, push.epoch, node, stage, table_writes)?;
            let output = match parents {
                None => Rows { batch, ..input },
                Some(parents) => {
                    let mut output = input.descend(batch, parents.values());
                    if push.lane.is_some() {
                        Arc::make_mut(&mut output.origins).renumber();
                    }
                    output
                }
            };
            self.emit_of_stage(edge.node, &output, reads_source, push)?;
        }
        Ok(())
    }

    fn gate(
        &mut self,
        node: usize,
        clock: usize,
        column: usize,
        rows: &Rows,
        reads_source: bool,
        push: &mut Push<'_>,
    ) -> Result<()> {
        let plan = &self.job.plan;
        let lane = push.lane.as_mut().context("event time was declared after a keyed stage")?;
        let (rules, watermark) =
            (&plan.clocks[clock].rules, lane.watermarks[plan.clocks[clock].domain]);
        let (events, now) = (lane.events, Utc::now().timestamp_micros());
        let enqueued = |row: usize| {
            let Some(times) = &events.enqueued else { return now };
            let sequence = rows.origins.sequences[row];
            let is_in_place = events.sequences.get(row) == Some(&sequence);
            if is_in_place {
                times[row]
            } else {
                events.sequences.binary_search(&sequence).map_or(now, |event| times[event])
            }
        };
        let (by, mut gate) =
            (&plan.nodes[node], Gate { rules, watermark, newest: &mut lane.newest[clock] });
        let (times, faults) =
            by.metrics.busy.time(|| gate.judge(&rows.batch.columns[column], enqueued));
        let mut passed = rows.clone();
        if !faults.is_empty() {
            let mut failed = faults.iter().map(|(row, ..)| *row as u32).peekable();
            let kept = (0..rows.batch.rows as u32).filter(|row| failed.next_if_eq(row).is_none());
            passed = rows.take(&UInt32Array::from_iter_values(kept))?;
            self.job.outputs.reject(
                push.epoch,
                &Rejected { by, rows, schema: &by.schema, events: push.events(reads_source) },
                faults,
            )?;
        }
        passed.times = Some(Arc::new(times));
        self.emit(node, &passed, push)
    }
}

/// Stages what a call wrote through the `tables` capability, now that the call has succeeded.
pub(super) fn write_tables(
    job: &Job,
    epoch: u64,
    node: &Node,
    stage: &StagePlan,
    writes: Vec<tables::Write>,
) -> Result<()> {
    writes.iter().try_for_each(|tables::Write { table, batch }| {
        let schema = &stage.opened.tables[*table].schema;
        job.outputs.write_beside(epoch, stage.tables[*table], node, batch, schema)
    })
}
