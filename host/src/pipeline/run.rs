//! Starts a pipeline from its checkpoint, and sees it to its end.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::committer::Committer;
use super::discovery::Discovery;
use super::recover::{self, IfDropped};
use super::{Monitor, Status, Summary, compatible};
use crate::checkpoint::{Claim, Fenced, Record, StageRecord, StateFiles, StateStore, TimeRecord};
use crate::dataflow::{self, Ending, EpochEnd, Job, NO_TIME, Outputs, Start, Until};
use crate::delta::Table;
use crate::metrics::Counter;
use crate::plan::{Plan, TablePlan};
use crate::sink::{Stager, cassandra};

/// How long a stop waits for the last epoch to commit, before it abandons it.
const GRACE: Duration = Duration::from_secs(5);

const WORKERS_GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct Options {
    pub workers: usize,
    pub until: Until,
}

/// A pipeline that has claimed its state and is ready to read.
pub struct Running {
    job: Arc<Job>,
    committer: Committer,
    ended_epochs: mpsc::Receiver<EpochEnd>,
    discoveries: Vec<Discovery>,
    summary: Summary,
}

impl Running {
    pub async fn start(plan: Arc<Plan>, options: Options, monitor: Arc<Monitor>) -> Result<Self> {
        monitor.set_status(Status::Starting);
        let began = Instant::now();
        let mappings = plan.map_cassandra().await?;
        let store = StateStore { folder: plan.state.clone() };
        let mut claim = store.claim(|record| Ok(compatible::check(&plan, record)?)).await?;
        let mut record = claim.record().clone();
        let recovered = async {
            recover::finish_last_commit(&claim, &plan.manifest, &plan.storage, IfDropped::Fail)
                .await?;
            claim.sweep().await?;
            let start = load_start(&plan, &claim).await?;
            let (mut discoveries, mut lanes) = (Vec::new(), Vec::new());
            let mut by_name: Vec<usize> = (0..plan.sources.len()).collect();
            by_name.sort_by_key(|source| &plan.nodes[*source].name);
            for source in by_name {
                let mut discovery = Discovery::new(&plan, source, options.until, &record);
                lanes.extend(discovery.new_lanes().await?);
                record.sources.insert(plan.nodes[source].name.clone(), discovery.record.clone());
                discoveries.push(discovery);
            }
            anyhow::Ok((start, discoveries, lanes, recover::open_tables(&plan, &claim).await?))
        };
        let (start, discoveries, lanes, tables) = match recovered.await {
            Ok(recovered) => recovered,
            Err(error) => return Err(blame_fence(&claim, error).await),
        };
        // This stores where `start = "latest"` began, before any event can be missed.
        describe_plan(&mut record, &plan, &tables);
        if record != *claim.record() {
            claim.commit(record).await?;
        }

        let (author, memory) = (claim.record().author(), &plan.manifest.scope().budget.memory);
        let stager = |(planned, table): (&TablePlan, &Table)| {
            Stager::new(&planned.target, &table.snapshot, &plan.state, author, memory.clone())
        };
        let stagers = plan.tables.iter().zip(&tables).map(stager).collect();
        let cassandra = mappings.into_iter().map(|it| cassandra::Stager::new(it, memory.clone()));
        let outputs = Outputs::new(stagers, cassandra.collect(), memory.clone());
        let (job, ended_epochs) =
            Job::new(plan.clone(), outputs, options.workers, options.until, start);
        lanes.into_iter().for_each(|lane| job.deal(lane));
        let rows_written = (0..tables.len() + plan.cassandra.len()).map(|_| Counter::default());
        let rows_written = Arc::new(rows_written.collect::<Vec<_>>());
        let summary = Summary { job: job.clone(), rows_written: rows_written.clone(), began };
        monitor.set_running(summary.clone());
        let committer = Committer::new(job.clone(), claim, tables, rows_written, monitor);
        Ok(Self { job, committer, ended_epochs, discoveries, summary })
    }

    /// The counts so far. They keep moving while the pipeline runs.
    pub fn summary(&self) -> Summary {
        self.summary.clone()
    }

    /// Runs until the sources end, the plan's shutdown is asked for, or something fails.
    pub async fn finish(self) -> Result<()> {
        let Self { job, mut committer, mut ended_epochs, discoveries, .. } = self;
        let shutdown = job.plan.shutdown.clone();
        let mut watching = JoinSet::new();
        for discovery in discoveries {
            watching.spawn(discovery.watch(job.clone()).in_current_span());
        }
        let (working, span, workers_ended) =
            (job.clone(), Span::current(), CancellationToken::new());
        let ending = workers_ended.clone().drop_guard();
        // Not a blocking task, which the runtime would wait for: a worker may be stuck on a pipe.
        std::thread::Builder::new().name("weir-dataflow".into()).spawn(move || {
            dataflow::run(&working, span);
            drop(ending);
        })?;

        let committing = async {
            while let Some(Some(end)) =
                shutdown.abandon.run_until_cancelled(ended_epochs.recv()).await
            {
                let (epoch, ending) = (end.epoch, end.ending);
                committer.commit(end).await?;
                if ending != Ending::Trigger {
                    return anyhow::Ok(Some(epoch));
                }
            }
            Ok(None)
        };
        let abandoned = async {
            shutdown.abandon.cancelled().await;
            // A commit that is under way is sound, and ending it leaves the tables level.
            if job.has_failed() {
                tokio::time::sleep(GRACE).await;
            }
        };
        let out_of_time = async {
            shutdown.stop.cancelled().await;
            job.wake_workers();
            tokio::time::sleep(GRACE).await;
            tracing::warn!(
                "the last epoch is blocked, so it is abandoned; what it did not commit will be read again"
            );
        };
        let committed = tokio::select! {
            committed = committing => committed,
            () = out_of_time => Ok(None),
            () = abandoned => Ok(None),
        };
        job.abandon();
        job.plan.stages().for_each(|stage| stage.launch.grants.log.report_dropped());
        let closed = match job.take_failure().map_or(committed, Err) {
            Ok(Some(last_epoch)) => close(&mut committer, last_epoch, &shutdown.stop).await,
            other => other.map(drop),
        };
        // The next run needs the memory that this one holds.
        let _ = tokio::time::timeout(WORKERS_GRACE, workers_ended.cancelled()).await;
        job.outputs.discard();
        match closed {
            Ok(()) => Ok(()),
            Err(error) => Err(blame_fence(&committer.claim, error).await),
        }
    }
}

/// All that closing does is tidy, so a stop need not wait for it.
async fn close(committer: &mut Committer, last_epoch: u64, stop: &CancellationToken) -> Result<()> {
    if stop.is_cancelled() {
        return tokio::time::timeout(GRACE, committer.close(last_epoch, false))
            .await
            .unwrap_or(Ok(()));
    }
    stop.run_until_cancelled(committer.close(last_epoch, true)).await.unwrap_or(Ok(()))
}

/// A successor deletes files that a fenced process still expects, so the fence is the better story.
async fn blame_fence(claim: &Claim, error: anyhow::Error) -> anyhow::Error {
    match tokio::time::timeout(GRACE, claim.check()).await {
        Ok(Err(fenced)) if fenced.is::<Fenced>() => fenced,
        _ => error,
    }
}

async fn load_start(plan: &Plan, claim: &Claim) -> Result<Start> {
    let record = claim.record();
    let mut watermarks = vec![NO_TIME; plan.domains.len()];
    for clock in &plan.clocks {
        let stored =
            record.times.get(&clock.stage).filter(|stored| stored.column == clock.rules.column);
        watermarks[clock.domain] =
            watermarks[clock.domain].max(stored.and_then(|it| it.watermark).unwrap_or(NO_TIME));
    }
    let mut state = HashMap::new();
    for (node, ..) in plan.keyed() {
        if let Some(stage) = record.stages.get(&plan.nodes[node].name) {
            state.insert(node, StateFiles::load(&plan.state, &stage.snapshots).await?);
        }
    }
    Ok(Start { epoch: record.epoch, watermarks, state })
}

/// Makes the record's clocks, stages and tables those of the plan. The last commit must be finished.
fn describe_plan(record: &mut Record, plan: &Plan, tables: &[Table]) {
    let (mut times, mut stages) =
        (std::mem::take(&mut record.times), std::mem::take(&mut record.stages));
    for clock in &plan.clocks {
        let column = clock.rules.column.clone();
        let stored = times.remove(&clock.stage).filter(|stored| stored.column == column);
        let fresh = TimeRecord { column, watermark: None, latest_emitted: None };
        record.times.insert(clock.stage.clone(), stored.unwrap_or(fresh));
    }
    for (node, _, keyed) in plan.keyed() {
        let name = &plan.nodes[node].name;
        let snapshots = stages.remove(name).map(|stored| stored.snapshots).unwrap_or_default();
        record
            .stages
            .insert(name.clone(), StageRecord { identity: keyed.identity.clone(), snapshots });
    }
    for (name, _) in stages.iter().filter(|(_, stage)| !stage.snapshots.is_empty()) {
        tracing::warn!("stage {name:?} is no longer in the manifest, so its state is dropped");
    }
    let known = |table: &Table| {
        (table.folder.location.seen_from(&plan.state.location), table.snapshot.id().to_owned())
    };
    record.tables = tables.iter().map(known).collect();
    record.clear_intents();
}
