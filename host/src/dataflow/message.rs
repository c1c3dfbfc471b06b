//! What workers send each other.

use serde::{Deserialize, Serialize};

use super::exchange::Share;
use super::watermark::Standing;
use crate::batch::{Origin, Packed};
use crate::source::Position;

/// The worker that ends epochs and gathers their results.
pub(super) const LEADER: usize = 0;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Message {
    pub worker: usize,
    pub operator: Operator,
    pub body: Body,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Operator {
    Conductor,
    /// By its node.
    Keyed(usize),
    Gather,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Body {
    /// From a feed to every conductor.
    Report(Report),
    /// From a conductor to the operators of its own worker.
    Tick(Tick),
    /// Rows for another node. Left to timely, they would be encoded twice, once for their size alone.
    Packed { port: usize, rows: Box<Packed> },
    /// One instance of a keyed stage passes on its own watermark.
    Mark { stage: usize, worker: usize, watermark: i64 },
    /// For the gather: the lanes that moved in the epoch.
    Progress(Vec<LaneProgress>),
    /// For the gather: the latest time among the rows that one instance of a keyed stage has emitted.
    Emitted { domain: usize, latest: i64 },
    /// Rows within a node. It comes last, or bincode would misnumber those after it.
    #[serde(skip)]
    Share(Share),
}

/// Where one worker's partitions stand, once its rows of the same round are counted. It holds until
/// that worker's next report.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Report {
    pub worker: usize,
    /// One for each domain.
    pub standings: Vec<Standing>,
    pub has_read_all: bool,
    /// An epoch of which a sink on its node holds as much as it should.
    pub full_epoch: Option<u64>,
    /// Set in the last round of an epoch.
    pub ending: Option<Ending>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tick {
    pub watermarks: Vec<i64>,
    pub is_drifting: bool,
    pub ending: Option<Ending>,
}

/// Why an epoch ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// Another follows.
    Trigger,
    /// The run ends, and open windows stay in state.
    Stop,
    /// The run ends, and every window is closed.
    Drain,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LaneProgress {
    /// An index into the plan's sources.
    pub source: usize,
    pub origin: Origin,
    pub partition: String,
    pub position: Position,
    /// The newest event time for each of the plan's clocks.
    pub newest: Vec<i64>,
    /// How many were read in the epoch.
    pub events: u64,
}

/// An epoch that every worker has finished. Its rows and snapshots are in the outputs.
pub struct EpochEnd {
    pub epoch: u64,
    pub ending: Ending,
    /// One for each domain.
    pub watermarks: Vec<i64>,
    /// For each domain, the latest time among the rows that its keyed stages have emitted.
    pub latest_emitted: Vec<i64>,
    /// A watermark is moving with the clock, as `close_after` asks.
    pub is_drifting: bool,
    pub lanes: Vec<LaneProgress>,
}

impl Body {
    pub(super) fn to(self, worker: usize, operator: Operator) -> Message {
        Message { worker, operator, body: self }
    }

    pub(super) fn broadcast(
        self,
        workers: usize,
        operator: Operator,
    ) -> impl Iterator<Item = Message> {
        (0..workers).map(move |worker| self.clone().to(worker, operator))
    }
}

impl Message {
    /// The memory that it holds while it is queued.
    pub(super) fn bytes(&self) -> usize {
        match &self.body {
            Body::Share(share) => share.bytes(),
            _ => 0,
        }
    }
}
