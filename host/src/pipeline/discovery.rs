//! Finds a source's partitions, at the start and while it runs, and gives each its number.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::batch::Origin;
use crate::checkpoint::{PartitionRecord, Record, SourceRecord};
use crate::dataflow::{Job, Lane, NO_TIME, Until};
use crate::plan::Plan;
use crate::source::{Configured, ReadPlan, Resume, Source};

pub(super) struct Discovery {
    plan: Arc<Plan>,
    /// An index into the plan's sources.
    index: usize,
    source: Box<dyn Source>,
    /// As it was stored, with the partitions found since.
    pub record: SourceRecord,
}

/// The record of a source with no partitions yet. A source keeps its number; new ones are numbered
/// in the order in which they are added to `record`.
pub(super) fn empty_record(name: &str, source: &Configured, record: &Record) -> SourceRecord {
    let unused = || record.sources.values().map(|source| source.number + 1).max().unwrap_or(0);
    SourceRecord {
        number: record.sources.get(name).map_or_else(unused, |stored| stored.number),
        kind: source.kind().to_owned(),
        reads: source.reads(),
        partitions: BTreeMap::new(),
    }
}

impl Discovery {
    pub(super) fn new(plan: &Arc<Plan>, index: usize, until: Until, stored: &Record) -> Self {
        let (name, source) = (&plan.nodes[index].name, &plan.sources[index]);
        let mut record = empty_record(name, &source.configured, stored);
        let resume = match stored.sources.get(name) {
            None => Resume::From(source.configured.start()),
            Some(stored) => {
                record.partitions = stored.partitions.clone();
                Resume::Saved(stored.positions())
            }
        };
        // Times from another column say nothing about which rows are late now.
        let is_current = |stage: &String| {
            let column = stored.times.get(stage).map(|time| &time.column);
            plan.clocks
                .iter()
                .any(|clock| clock.stage == *stage && Some(&clock.rules.column) == column)
        };
        for partition in record.partitions.values_mut() {
            partition.newest.retain(|stage, _| is_current(stage));
        }
        let read_plan =
            ReadPlan { resume, bounded: until != Until::SourcesEnd, wanted: source.wanted.clone() };
        Self { plan: plan.clone(), index, source: source.configured.open(read_plan), record }
    }

    pub(super) async fn new_lanes(&mut self) -> Result<Vec<Lane>> {
        let name = &self.plan.nodes[self.index].name;
        let partitions =
            self.source.discover().await.with_context(|| format!("source {name:?}"))?;
        let mut lanes = Vec::new();
        for partition in partitions {
            // Partitions are never forgotten, so their count is the next number.
            let number = self.record.partitions.len() as u32;
            let fresh = || PartitionRecord {
                number,
                position: partition.position(),
                newest: BTreeMap::new(),
            };
            let stored =
                self.record.partitions.entry(partition.name().to_owned()).or_insert_with(fresh);
            let newest = self
                .plan
                .clocks
                .iter()
                .map(|clock| stored.newest.get(&clock.stage).copied().unwrap_or(NO_TIME));
            let origin = Origin { source: self.record.number, partition: stored.number };
            lanes.push(Lane::new(self.index, origin, partition, newest.collect()));
        }
        Ok(lanes)
    }

    /// Deals out partitions as they appear. The source lives as long as this future does.
    pub(super) async fn watch(mut self, job: Arc<Job>) {
        while let Some(pause) = self.source.rediscover_after() {
            crate::doze::sleep(pause).await;
            match self.new_lanes().await {
                Ok(lanes) => lanes.into_iter().for_each(|lane| job.deal(lane)),
                Err(error) => return job.fail(error),
            }
        }
        std::future::pending().await
    }
}
