//! Starts a pipeline from its checkpoint, and sees it to its end. In a cluster, this is the leader.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::committer::Committer;
use super::discovery::Discovery;
use super::followers::Followers;
use super::notes::Order;
use super::recover::{self, IfDropped};
use super::workers::{GRACE, Workers, out_of_time};
use super::{Monitor, Status, Summary, compatible, start};
use crate::checkpoint::{Claim, Fenced, StateStore};
use crate::cluster::{Formation, Pipe};
use crate::dataflow::{Ending, EpochEnd, Job, Team, Until};
use crate::plan::Plan;

#[derive(Clone, Copy)]
pub struct Options {
    pub workers: usize,
    pub until: Until,
}

/// A pipeline that has claimed its state and is ready to read.
pub struct Running {
    committer: Committer,
    ended_epochs: mpsc::Receiver<EpochEnd>,
    discoveries: Vec<Discovery>,
    followers: Arc<Followers>,
    pipes: Vec<Option<Pipe>>,
    summary: Summary,
}

struct LastCommit {
    epoch: u64,
    sources_have_ended: bool,
}

impl Running {
    pub async fn start(
        plan: Arc<Plan>,
        options: Options,
        formation: Option<Arc<Formation>>,
        monitor: Arc<Monitor>,
    ) -> Result<Self> {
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
            let start = start::load(&plan, claim.record()).await?;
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
        start::describe_plan(&mut record, &plan, &tables);
        if record != *claim.record() {
            claim.commit(record).await?;
        }

        let outputs = start::outputs(&plan, &tables, mappings, claim.record().author());
        let team = formation.as_deref().map_or(Team::alone(options.workers), start::team_of);
        let (job, ended_epochs) = Job::new(plan.clone(), outputs, team, options.until, start);
        let pipes = formation.as_deref().map(Formation::pipes).unwrap_or_default();
        let followers = Arc::new(Followers::new(formation));
        let deals = lanes.into_iter().map(|lane| job.deal(lane)).collect();
        followers.order(&Order::Start { claim_id: claim.record().claim_id, deals }).await?;
        let summary = Summary::new(job, began);
        monitor.set_running(summary.clone());
        let committer = Committer::new(summary.clone(), claim, tables, followers.clone(), monitor);
        Ok(Self { committer, ended_epochs, discoveries, followers, pipes, summary })
    }

    /// The counts so far. They keep moving while the pipeline runs.
    pub fn summary(&self) -> Summary {
        self.summary.clone()
    }

    /// Runs until the sources end, the plan's shutdown is asked for, or something fails.
    pub async fn finish(self) -> Result<()> {
        let Self { mut committer, mut ended_epochs, discoveries, followers, pipes, summary } = self;
        let (job, shutdown) = (&summary.job, &summary.job.plan.shutdown);
        let mut watching = JoinSet::new();
        for discovery in discoveries {
            watching.spawn(discovery.watch(job.clone(), followers.clone()).in_current_span());
        }
        watching.spawn(followers.clone().listen(job.clone()));
        let workers = Workers::start(job, pipes)?;

        let committing = async {
            while let Some(Some(end)) =
                shutdown.abandon.run_until_cancelled(ended_epochs.recv()).await
            {
                let (epoch, ending) = (end.epoch, end.ending);
                committer.commit(end).await?;
                if ending != Ending::Trigger {
                    let sources_have_ended = ending == Ending::Drain || !job.is_asked_to_stop();
                    return anyhow::Ok(Some(LastCommit { epoch, sources_have_ended }));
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
        let committed = tokio::select! {
            committed = committing => committed,
            () = out_of_time(job) => Ok(None),
            () = abandoned => Ok(None),
        };
        let last = match (committed, workers.end()) {
            // A node that was lost after it had sealed the last epoch takes nothing from that.
            (Ok(Some(last)), _) => Ok(Some(last)),
            (committed, failure) => failure.map_or(committed, Err),
        };
        let closed = match last {
            Ok(Some(LastCommit { epoch, sources_have_ended })) => {
                match close(&mut committer, epoch, &shutdown.stop).await {
                    Ok(()) => followers.dismiss(sources_have_ended).await,
                    failed => failed,
                }
            }
            other => other.map(drop),
        };
        workers.wait().await;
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
