//! A run on any node but the leader. It reads what it is dealt and writes its own files, and
//! neither claims the state nor commits.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use futures::future::join_all;
use uuid::Uuid;

use super::discovery::Discovery;
use super::notes::{Order, Reply};
use super::share::Share;
use super::workers::{Workers, out_of_time};
use super::{Monitor, Status, Summary, start};
use crate::checkpoint::{Record, StateStore};
use crate::cluster::{Broken, Formation, Link};
use crate::dataflow::{Deal, Job, Until};
use crate::delta::Table;
use crate::error::Lasting;
use crate::plan::Plan;
use crate::storage::Author;

pub(super) struct Following<'a> {
    formation: &'a Formation,
    leader: &'a Link,
    monitor: &'a Monitor,
    summary: Summary,
    author: Author,
    /// One for each source.
    discoveries: Vec<Discovery>,
}

impl<'a> Following<'a> {
    pub(super) async fn start(
        plan: Arc<Plan>,
        until: Until,
        formation: &'a Formation,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        monitor.set_status(Status::Starting);
        let (began, leader) =
            (Instant::now(), formation.links().next().context("there is no leader")?);
        let Order::Start { claim_id, deals } = leader.receive().await? else {
            bail!("{} did not begin with the start", leader.name);
        };
        let record = read_record(&plan, claim_id).await?;
        let (tables, mappings) = (open_tables(&plan, &record).await?, plan.map_cassandra().await?);
        let (team, author) = (start::team_of(formation), record.author());
        let outputs = start::outputs(&plan, &tables, mappings, author);
        let (job, _) =
            Job::new(plan.clone(), outputs, team, until, start::load(&plan, &record).await?);
        let discovery = |source| Discovery::new(&plan, source, until, &record);
        let discoveries = (0..plan.sources.len()).map(discovery).collect();
        let summary = Summary::new(job, began);
        let mut this = Self { formation, leader, monitor, summary, author, discoveries };
        this.accept(deals).await?;
        monitor.set_running(this.summary.clone());
        Ok(this)
    }

    /// Runs until the leader ends the run, or something fails.
    pub(super) async fn finish(mut self) -> Result<()> {
        let (job, formation, leader) = (self.summary.job.clone(), self.formation, self.leader);
        let workers = Workers::start(&job, formation.pipes())?;
        let shutdown = &job.plan.shutdown;
        let stopping = async {
            shutdown.stop.cancelled().await;
            tokio::join!(leader.send(&Reply::Stop), out_of_time(&job)).0
        };
        let outcome = tokio::select! {
            obeyed = self.obey() => obeyed,
            reported = report_losses(formation, leader) => reported,
            stopped = stopping => stopped,
            () = shutdown.abandon.cancelled() => Ok(()),
        };
        let outcome = workers.end().map_or(outcome, Err);
        workers.wait().await;
        outcome
    }

    async fn obey(&mut self) -> Result<()> {
        let (job, mut sealed_rows) = (self.summary.job.clone(), Vec::new());
        loop {
            match self.leader.receive().await? {
                Order::Start { .. } => bail!("{} started a run within a run", self.leader.name),
                Order::Read(deals) => self.accept(deals).await?,
                Order::Seal(epoch) => {
                    let share = Share::seal(&job, self.author, epoch).await?;
                    sealed_rows = share.rows();
                    self.leader.send(&Reply::Sealed(share)).await?;
                }
                Order::Committed(progress, checkpoint) => {
                    self.summary.note_commit(progress.epoch, &std::mem::take(&mut sealed_rows));
                    self.monitor.history.add(&progress, checkpoint);
                }
                Order::Finish => return Ok(()),
            }
        }
    }

    async fn accept(&mut self, deals: Vec<Deal>) -> Result<()> {
        for deal in deals {
            let job = &self.summary.job;
            let lane = match job.team.is_local(deal.worker) {
                true => Some(self.discoveries[deal.source].lane_of(&deal).await?),
                false => None,
            };
            job.accept(&deal, lane);
        }
        Ok(())
    }
}

/// The leader decides what a loss means: a node that has been told to finish leaves at once.
async fn report_losses(formation: &Formation, leader: &Link) -> Result<()> {
    let reports: Vec<_> = formation.links().skip(1).map(|link| report_loss(link, leader)).collect();
    join_all(reports).await;
    std::future::pending().await
}

async fn report_loss(link: &Link, leader: &Link) {
    if let Err(Broken(why)) = link.receive::<()>().await {
        let _ = leader.send(&Reply::Lost(why)).await;
    }
}

/// Reading it here, and not being sent it, shows that the state store is the leader's.
async fn read_record(plan: &Plan, claim_id: Uuid) -> Result<Record> {
    match (StateStore { folder: plan.state.clone() }).newest().await? {
        Some(record) if record.claim_id == claim_id => Ok(record),
        _ => bail!(Lasting(format!(
            "the checkpoint in {} is not the one that node 0 has just written; put `state` on \
             storage that all nodes share, and run nothing else on it",
            plan.state.location
        ))),
    }
}

async fn open_tables(plan: &Plan, record: &Record) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    for folder in plan.tables.iter().map(|table| &table.target.folder) {
        let known = record.tables.get(&folder.location.seen_from(&plan.state.location));
        match Table::open(folder, None, None).await? {
            Some(table) if known.is_some_and(|id| id == table.snapshot.id()) => tables.push(table),
            _ => bail!(Lasting(format!(
                "{} is not the table that node 0 writes; put it on storage that all nodes share",
                folder.location
            ))),
        }
    }
    Ok(tables)
}
