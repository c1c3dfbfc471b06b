//! Reads one worker's partitions, the one furthest behind in event time first.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Waker;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::alignment::Alignment;
use super::chain::{Chain, FromLane, Push};
use super::gate::bound;
use super::job::{Job, Until};
use super::lane::Lane;
use super::message::{Ending, LaneProgress, Message, Report};
use super::watermark::{NO_TIME, Standing};
use crate::batch::{Origins, Rows};
use crate::doze;
use crate::sink::dead_letters::{DeadLetter, Kind};
use crate::source::{Events, Read, Unreadable};

/// A round reads about this much, has this many batches, or lasts this long. An epoch can end only
/// between rounds.
const ROUND_BYTES: usize = 3 << 20;
const ROUND_READS: usize = 256;
const ROUND_TIME: Duration = Duration::from_millis(100);

/// What the feed needs to know of the other workers.
pub(super) trait Peers {
    /// For each domain, as far as it is known.
    fn watermarks(&self) -> Vec<i64>;

    fn pace(&self, domain: usize) -> Option<i64>;

    /// Does what can be done now of the earlier rounds. A round passes between the workers once for
    /// each keyed stage, and would wait each time for a whole round of reading to end.
    fn keep_up(&mut self);

    /// Waits until every earlier round is complete, so that the watermarks are final.
    fn settle(&mut self) -> Result<()>;
}

pub(super) struct Feed {
    job: Arc<Job>,
    worker: usize,
    chain: Rc<RefCell<Chain>>,
    waker: Waker,
    lanes: Vec<Lane>,
    /// For each source, the clock by which it is kept abreast. There is only one, so that two
    /// partitions cannot each wait for the other.
    aligned_by: Vec<Option<usize>>,
    /// One for each domain, and a last one, with no pace, for the sources that have none.
    alignments: Vec<Alignment>,
    reads: u64,
    /// The epoch that it last read in, and when it first did.
    epoch: (u64, Instant),
}

impl Feed {
    pub(super) fn new(job: &Arc<Job>, worker: usize, chain: &Rc<RefCell<Chain>>) -> Self {
        let plan = &job.plan;
        let aligns = |clock: &usize| {
            let domain = &plan.domains[plan.clocks[*clock].domain];
            domain.advances && domain.holds_rows
        };
        Self {
            job: job.clone(),
            worker,
            chain: chain.clone(),
            waker: job.inbox(worker).adopt(),
            lanes: Vec::new(),
            aligned_by: plan
                .sources
                .iter()
                .map(|source| source.clocks.iter().copied().find(aligns))
                .collect(),
            alignments: (0..=plan.domains.len()).map(|_| Alignment::default()).collect(),
            reads: 0,
            epoch: (job.first_epoch, Instant::now()),
        }
    }

    /// The lane's place in `alignments`, and its bound there.
    fn place(&self, lane: &Lane) -> (usize, i64) {
        let Some(index) = self.aligned_by[lane.source] else {
            return (self.alignments.len() - 1, NO_TIME);
        };
        let clock = &self.job.plan.clocks[index];
        (clock.domain, bound(lane.newest[index], &clock.rules))
    }

    /// Reads a round's worth and pushes it through the chain. Says whether there was anything.
    pub(super) fn read_round(
        &mut self,
        epoch: u64,
        peers: &mut impl Peers,
        outbox: &mut Vec<Message>,
    ) -> Result<bool> {
        self.take_new_lanes();
        let until_trigger = self.until_trigger(epoch);
        for domain in 0..self.job.plan.domains.len() {
            self.alignments[domain].set_pace(peers.pace(domain));
        }
        let mut queues = vec![BinaryHeap::new(); self.alignments.len()];
        for (index, lane) in self.lanes.iter().enumerate().filter(|(_, lane)| !lane.has_ended()) {
            let (queue, bound) = self.place(lane);
            queues[queue].push(Reverse((bound, lane.turn, index)));
        }
        let (mut bytes, mut reads, began) = (0, 0, Instant::now());
        while bytes < ROUND_BYTES
            && reads < ROUND_READS
            && (reads == 0 || began.elapsed() < ROUND_TIME)
            && queues.iter().any(|queue| !queue.is_empty())
        {
            for (place, queue) in queues.iter_mut().enumerate() {
                let Some(Reverse((bound, _, index))) = queue.pop() else { continue };
                let Some(most) = self.alignments[place].allowance(bound, until_trigger) else {
                    queue.clear();
                    continue;
                };
                if let Some(size) = self.read_lane(index, most, epoch, peers, outbox)? {
                    self.alignments[place].note_read(bound, size);
                    (bytes, reads) = (bytes + size, reads + 1);
                    queue.push(Reverse((
                        self.place(&self.lanes[index]).1,
                        self.lanes[index].turn,
                        index,
                    )));
                    peers.keep_up();
                }
            }
        }
        Ok(reads > 0)
    }

    /// Only the leader knows it exactly.
    fn until_trigger(&mut self, epoch: u64) -> Duration {
        if self.epoch.0 != epoch {
            self.epoch = (epoch, Instant::now());
        }
        self.job.plan.manifest.trigger.saturating_sub(self.epoch.1.elapsed())
    }

    fn take_new_lanes(&mut self) {
        self.lanes.append(&mut self.job.inbox(self.worker).lanes.lock());
    }

    /// Reads up to `most` events, and gives the size of what was read, if anything was.
    fn read_lane(
        &mut self,
        index: usize,
        most: usize,
        epoch: u64,
        peers: &mut impl Peers,
        outbox: &mut Vec<Message>,
    ) -> Result<Option<usize>> {
        let (job, lane) = (&self.job, &mut self.lanes[index]);
        let mut read = |quota: usize| {
            let read = lane.partition.read(most.min(quota), &self.waker);
            (if let Ok(Read::Events(events)) = &read { events.batch.rows } else { 0 }, read)
        };
        let read = match &job.quota {
            Some(quota) => quota.spend(epoch, job.lanes_dealt.load(Ordering::Relaxed), read),
            None => Some(read(usize::MAX).1),
        };
        let Some(read) = read else { return Ok(None) };
        let source = &job.plan.nodes[lane.source].name;
        let read = read
            .with_context(|| format!("source {source:?}, partition {:?}", lane.partition.name()))?;
        lane.note(&read, job.until != Until::Once);
        self.reads += 1;
        lane.turn = self.reads;
        match read {
            Read::Events(events) => {
                // The rounds in flight may yet move the watermark past a lane that does not hold it.
                if std::mem::take(&mut lane.may_be_passed) {
                    peers.settle()?;
                }
                self.push(index, &events, epoch, &peers.watermarks(), outbox)?;
                Ok(Some(events.batch.bytes()))
            }
            Read::Unreadable(Unreadable { lost, sequence, reason, body }) => {
                job.plan.nodes[lane.source].metrics.rows_in.add(usize::from(!lost));
                let (kind, size) = (
                    if lost { Kind::Lost } else { Kind::Malformed },
                    body.as_ref().map_or(0, Vec::len),
                );
                let place = job.outputs.names_of(lane.origin);
                job.outputs.post(
                    epoch,
                    &job.plan.nodes[lane.source],
                    [DeadLetter { kind, reason, place, sequence: Some(sequence), body }],
                )?;
                Ok(Some(size))
            }
            Read::Pending | Read::CaughtUp | Read::End => Ok(None),
        }
    }

    fn push(
        &mut self,
        index: usize,
        events: &Events,
        epoch: u64,
        watermarks: &[i64],
        outbox: &mut Vec<Message>,
    ) -> Result<()> {
        let (plan, lane) = (&self.job.plan, &mut self.lanes[index]);
        plan.nodes[lane.source].metrics.rows_in.add(events.batch.rows);
        let origins = Arc::new(Origins::of_events(lane.origin, events.sequences.clone()));
        let rows = Rows { batch: events.batch.clone(), times: None, origins };
        let has_bodies = plan.sources[lane.source].configured.has_bodies();
        let from = FromLane { events, has_bodies, newest: &mut lane.newest, watermarks };
        let pushed = self.chain.borrow_mut().emit(
            lane.source,
            &rows,
            &mut Push { epoch, outbox, lane: Some(from) },
        );
        pushed.with_context(|| {
            format!(
                "source {:?}, partition {:?}",
                plan.nodes[lane.source].name,
                lane.partition.name()
            )
        })
    }

    pub(super) fn report(&mut self, epoch: u64, ending: Option<Ending>) -> Report {
        self.take_new_lanes();
        self.note_lag();
        let plan = &self.job.plan;
        let mut standings = vec![Standing::EMPTY; plan.domains.len()];
        for lane in &mut self.lanes {
            for &index in &plan.sources[lane.source].clocks {
                let (clock, sets_pace) =
                    (&plan.clocks[index], self.aligned_by[lane.source] == Some(index));
                let standing = lane.standing(index, &clock.rules, sets_pace, ending.is_some());
                standings[clock.domain] = standings[clock.domain].merge(standing);
            }
        }
        Report {
            worker: self.worker,
            standings,
            has_read_all: self.lanes.iter().all(Lane::has_ended),
            full_epoch: self.job.outputs.wants_epoch_to_end(epoch).then_some(epoch),
            ending,
        }
    }

    /// Nothing wakes a worker when one of its partitions has been silent for long enough.
    pub(super) fn next_look(&self) -> Duration {
        let sources = &self.job.plan.sources;
        let looks = self.lanes.iter().map(|lane| lane.next_look(&sources[lane.source].vigil));
        looks.fold(doze::LONGEST_PAUSE, Duration::min)
    }

    fn note_lag(&self) {
        let plan = &self.job.plan;
        for (source, node) in plan.nodes[..plan.sources.len()].iter().enumerate() {
            let lanes = self.lanes.iter().filter(|lane| lane.source == source);
            let backlogs = lanes.map(|lane| lane.partition.watch_backlog());
            node.metrics.lag.set(self.worker, backlogs.collect());
        }
    }

    pub(super) fn take_progress(&mut self) -> Vec<LaneProgress> {
        self.lanes.iter_mut().filter_map(Lane::take_progress).collect()
    }
}
