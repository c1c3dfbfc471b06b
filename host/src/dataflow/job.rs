//! What the workers of one process share with each other, and with the task that commits.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Wake, Waker};
use std::thread::{self, Thread};

use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::lane::{Deal, Lane};
use super::message::EpochEnd;
use super::outputs::Outputs;
use super::quota::Quota;
use super::team::Team;
use crate::checkpoint::StateFiles;
use crate::plan::Plan;

/// One epoch may run while the one before it commits. No third begins.
pub(super) const UNCOMMITTED_EPOCHS: u64 = 2;

/// When a run ends by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Until {
    /// With a drain, if every source is finite. Otherwise never.
    #[default]
    SourcesEnd,
    /// Once it has read what is there now. Open windows stay in state.
    Once,
    /// The same, with a drain.
    Drain,
}

/// Where a run begins.
pub struct Start {
    /// The last epoch that was committed.
    pub epoch: u64,
    /// One for each domain.
    pub watermarks: Vec<i64>,
    /// By the node of each keyed stage.
    pub state: HashMap<usize, StateFiles>,
}

pub struct Job {
    pub plan: Arc<Plan>,
    pub outputs: Outputs,
    pub team: Team,
    pub(super) until: Until,
    pub(super) quota: Option<Quota>,
    pub(super) first_epoch: u64,
    pub(super) first_watermarks: Vec<i64>,
    inboxes: Vec<Arc<Inbox>>,
    pub(super) ended_epochs: mpsc::Sender<EpochEnd>,
    pub(super) lanes_dealt: AtomicUsize,
    committed_epoch: AtomicU64,
    is_stopped_by_peer: AtomicBool,
    failure: Mutex<Option<anyhow::Error>>,
}

/// What is waiting for one worker, and the means to wake it.
pub(super) struct Inbox {
    pub lanes: Mutex<Vec<Lane>>,
    /// Shared by the workers, so that it is freed when the last has restored from it.
    pub state: Mutex<Option<Arc<HashMap<usize, StateFiles>>>>,
    thread: OnceLock<Thread>,
}

impl Inbox {
    /// A waker for the calling thread, whose inbox this is from now on.
    pub(super) fn adopt(self: &Arc<Self>) -> Waker {
        self.thread.get_or_init(thread::current);
        self.clone().into()
    }
}

impl Wake for Inbox {
    fn wake(self: Arc<Self>) {
        self.thread.get().inspect(|thread| thread.unpark());
    }
}

impl Job {
    /// The receiver gets each epoch that ends, and must answer with [`Job::committed`].
    pub fn new(
        plan: Arc<Plan>,
        outputs: Outputs,
        team: Team,
        until: Until,
        start: Start,
    ) -> (Arc<Self>, mpsc::Receiver<EpochEnd>) {
        let (ended_epochs, receiver) = mpsc::channel(UNCOMMITTED_EPOCHS as usize);
        let state = Some(Arc::new(start.state));
        let inbox = |_| {
            Arc::new(Inbox {
                lanes: Mutex::default(),
                state: Mutex::new(state.clone()),
                thread: OnceLock::new(),
            })
        };
        let job = Self {
            quota: plan.manifest.max_events_per_trigger.map(|most| Quota::new(most, team)),
            plan,
            outputs,
            team,
            until,
            first_epoch: start.epoch + 1,
            first_watermarks: start.watermarks,
            inboxes: (0..team.threads).map(inbox).collect(),
            ended_epochs,
            lanes_dealt: AtomicUsize::new(0),
            committed_epoch: AtomicU64::new(start.epoch),
            is_stopped_by_peer: AtomicBool::new(false),
            failure: Mutex::new(None),
        };
        (Arc::new(job), receiver)
    }

    pub(super) fn inbox(&self, worker: usize) -> &Arc<Inbox> {
        &self.inboxes[worker % self.team.threads]
    }

    /// Gives a partition to the next worker in turn. Only the leader deals. It must tell the others.
    pub fn deal(&self, lane: Lane) -> Deal {
        let deal =
            lane.dealt_to(self.team.worker_in_turn(self.lanes_dealt.load(Ordering::Relaxed)));
        self.accept(&deal, self.team.is_local(deal.worker).then_some(lane));
        deal
    }

    /// Follows a deal. It has a lane if its worker is one of this node's.
    pub fn accept(&self, deal: &Deal, lane: Option<Lane>) {
        self.lanes_dealt.fetch_add(1, Ordering::Relaxed);
        self.outputs.name_origin(deal.origin, &self.plan.nodes[deal.source].name, &deal.partition);
        if let Some(lane) = lane {
            let inbox = self.inbox(deal.worker);
            inbox.lanes.lock().push(lane);
            inbox.wake_by_ref();
        }
    }

    /// Another node is to stop, so the run ends with a commit.
    pub fn stop_for_peer(&self) {
        self.is_stopped_by_peer.store(true, Ordering::Release);
        self.wake_workers();
    }

    pub fn is_asked_to_stop(&self) -> bool {
        self.plan.shutdown.stop.is_cancelled() || self.is_stopped_by_peer.load(Ordering::Acquire)
    }

    pub fn committed(&self, epoch: u64) {
        self.committed_epoch.store(epoch, Ordering::Release);
        self.wake_workers();
    }

    pub fn has_committed(&self) -> bool {
        self.committed_epoch.load(Ordering::Acquire) >= self.first_epoch
    }

    pub(super) fn may_begin(&self, epoch: u64) -> bool {
        epoch <= self.committed_epoch.load(Ordering::Acquire) + UNCOMMITTED_EPOCHS
    }

    /// A followed folder may be empty now, so having no partition left to read is not enough.
    pub(super) fn sources_can_end(&self) -> bool {
        self.until != Until::SourcesEnd
            || self.plan.sources.iter().all(|source| source.configured.is_finite())
    }

    pub fn wake_workers(&self) {
        self.inboxes.iter().for_each(Inbox::wake_by_ref);
    }

    /// Ends the run. Only the first failure counts, since the others follow from it.
    pub fn fail(&self, error: anyhow::Error) {
        let mut failure = self.failure.lock();
        if !self.is_abandoned() {
            *failure = Some(error);
        }
        self.abandon();
    }

    pub fn abandon(&self) {
        self.plan.shutdown.abandon.cancel();
        self.outputs.abandon();
        self.wake_workers();
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.plan.shutdown.abandon.is_cancelled()
    }

    pub fn has_failed(&self) -> bool {
        self.failure.lock().is_some()
    }

    pub fn take_failure(&self) -> Option<anyhow::Error> {
        self.failure.lock().take()
    }
}
