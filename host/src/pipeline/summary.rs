//! What a run has done so far, for a person to read.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use crate::dataflow::Job;
use crate::metrics::Counter;
use crate::plan::{DEAD_LETTERS, Role};
use crate::sink::dead_letters::Kind;
use crate::terminal::{count, counted};

#[derive(Clone)]
pub struct Summary {
    pub(super) job: Arc<Job>,
    /// Committed rows, in the order of the plan's tables.
    pub(super) rows_written: Arc<Vec<Counter>>,
    pub(super) began: Instant,
}

impl Summary {
    pub fn events_read(&self) -> u64 {
        let plan = &self.job.plan;
        plan.nodes[..plan.sources.len()].iter().map(|source| source.metrics.rows_in.get()).sum()
    }

    /// The totals, on one line.
    pub fn headline(&self) -> String {
        let dead_letters = self.job.outputs.dead_letters.iter().map(Counter::get).sum();
        let rows = self.rows_written.iter().map(Counter::get).sum::<u64>()
            - self.rows_written[DEAD_LETTERS].get();
        let (name, events) = (&self.job.plan.manifest.name, self.events_read());
        format!(
            "{name}: {} read, {} written, {}",
            counted(events, "event"),
            counted(rows, "row"),
            counted(dead_letters, "dead letter")
        )
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plan = &self.job.plan;
        write!(out, "{}, in {:.1} s", self.headline(), self.began.elapsed().as_secs_f64())?;
        for node in &plan.nodes {
            let (name, metrics) = (&node.name, &node.metrics);
            if matches!(node.role, Role::Source) {
                write!(out, "\n  source {name}: {}", counted(metrics.rows_in.get(), "event"))?;
            }
            let dropped =
                [(metrics.filtered.get(), "filtered"), (metrics.unmatched.get(), "unmatched")];
            let dropped = dropped
                .into_iter()
                .filter(|(rows, _)| *rows > 0)
                .map(|(rows, how)| format!("{} {how}", count(rows)));
            let custom = metrics.custom.lock();
            let notes: Vec<_> = dropped
                .chain(custom.iter().map(|(name, value)| format!("{name} = {value}")))
                .collect();
            if !notes.is_empty() {
                write!(out, "\n  stage {name}: {}", notes.join(", "))?;
            }
        }
        for (table, rows) in plan.tables.iter().zip(&*self.rows_written).skip(DEAD_LETTERS + 1) {
            write!(
                out,
                "\n  table {}: {}",
                table.target.folder.location,
                counted(rows.get(), "row")
            )?;
        }
        let kinds = Kind::ALL
            .iter()
            .zip(&self.job.outputs.dead_letters)
            .filter(|(_, letters)| letters.get() > 0);
        let kinds: Vec<_> = kinds
            .map(|(kind, letters)| format!("{} {}", count(letters.get()), kind.name()))
            .collect();
        if !kinds.is_empty() {
            write!(
                out,
                "\n  dead letters in {}: {}",
                plan.manifest.dead_letters,
                kinds.join(", ")
            )?;
        }
        Ok(())
    }
}
