//! A worker's loop: read a round, let timely run the operators, and park when there is nothing to do.

use std::any::Any;
use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use timely::WorkerConfig;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Hooks};
use timely::worker::Worker;
use tracing::Span;

use super::chain::Chain;
use super::conductor::Conductor;
use super::exchange;
use super::feed::{Feed, Peers};
use super::graph::{self, Ends};
use super::job::Job;
use super::keyed::KeyedOperator;
use super::leader::Leader;
use super::message::{Body, Ending, LEADER, Message, Operator, Report};
use super::round::{self, Round};
use super::team::Team;
use crate::cluster::Pipe;

/// More than one, so that a worker reads on while the others finish a round.
const ROUNDS_IN_FLIGHT: usize = 6;

/// While it waits for other workers, which wake it.
const LONGEST_PARK: Duration = Duration::from_secs(1);

/// Runs this node's workers, and returns when they have all ended. A failure is left in the job.
/// `pipes` has one for each other node, in its place among them.
pub fn run(job: &Arc<Job>, pipes: Vec<Option<Pipe>>, span: Span) {
    let shared = job.clone();
    let each = move |worker: &mut Worker| {
        let _in_span = span.enter();
        let outcome = catch_unwind(AssertUnwindSafe(|| work(worker, &shared)));
        if let Err(error) =
            outcome.unwrap_or_else(|_| Err(anyhow!("a worker panicked, which is a bug in Weir")))
        {
            shared.fail(error);
        }
        // Timely would otherwise wait for rounds that will never complete.
        worker
            .installed_dataflows()
            .into_iter()
            .for_each(|dataflow| worker.drop_dataflow(dataflow));
    };
    let start = |(builders, threads)| {
        timely::execute::execute_from(builders, threads, WorkerConfig::default(), each)
    };
    match connect(job.team, pipes).and_then(start) {
        Ok(workers) => drop(workers.join()),
        Err(why) => job.fail(anyhow!("cannot start the workers: {why}")),
    }
}

/// The workers' channels, and the guard of any threads that serve them.
fn connect(
    Team { node, nodes, threads }: Team,
    pipes: Vec<Option<Pipe>>,
) -> Result<(Vec<AllocatorBuilder>, Box<dyn Any + Send>), String> {
    if nodes == 1 {
        return timely::CommunicationConfig::Process(threads).try_build();
    }
    let hooks = Hooks::default();
    let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), None);
    let (builders, guard) = initialize_networking_from_sockets(local, pipes, node, threads, hooks)
        .map_err(|error| error.to_string())?;
    Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Box::new(guard)))
}

fn work(worker: &mut Worker, job: &Arc<Job>) -> Result<()> {
    let index = worker.index();
    let chain = Rc::new(RefCell::new(Chain::open(job)?));
    let mut feed = Feed::new(job, index, &chain);
    let state = job.inbox(index).state.lock().take().unwrap_or_default();
    let mut stages = HashMap::new();
    for (node, ..) in job.plan.keyed() {
        let stage = KeyedOperator::open(job, &chain, node, index, state.get(&node));
        stages
            .insert(node, stage.with_context(|| format!("stage {:?}", job.plan.nodes[node].name))?);
    }
    drop(state);
    let conductor = Rc::new(RefCell::new(Conductor::new(job.clone(), index)));
    let mut ends = graph::build(worker, job, &conductor, stages);
    ends.input.advance_to(round::first_of(job.first_epoch));

    let leader = (index == LEADER).then(Leader::new);
    let mut driver = Driver {
        worker,
        job,
        ends,
        conductor,
        leader,
        in_flight: VecDeque::new(),
        last_sent: 0,
        last_report: None,
    };
    while !job.is_abandoned() {
        job.plan.manifest.scope().budget.cpu.pay(&job.plan.shutdown.abandon);
        match driver.turn(&mut feed)? {
            Turn::Busy => driver.worker.step(),
            Turn::Waiting => {
                let until_trigger = driver.leader.as_ref().and_then(Leader::until_trigger);
                let longest = feed.next_look();
                driver
                    .worker
                    .step_or_park(Some(until_trigger.map_or(longest, |it| it.min(longest))))
            }
            Turn::Ended => break,
        };
    }
    driver.ends.input.close();
    while !job.is_abandoned() && worker.step_or_park(Some(LONGEST_PARK)) {}
    Ok(())
}

struct Driver<'a> {
    worker: &'a mut Worker,
    job: &'a Job,
    ends: Ends,
    conductor: Rc<RefCell<Conductor>>,
    leader: Option<Leader>,
    /// The rounds in which this worker sent something, and that are not complete yet.
    in_flight: VecDeque<Round>,
    last_sent: Round,
    last_report: Option<Report>,
}

enum Turn {
    Busy,
    Waiting,
    Ended,
}

impl Driver<'_> {
    fn now(&self) -> Round {
        *self.ends.input.time()
    }

    fn turn(&mut self, feed: &mut Feed) -> Result<Turn> {
        let epoch = round::epoch_of(self.now());
        let has_news = self.conductor.borrow().latest_round >= round::first_of(epoch);
        if self.leader.as_mut().is_some_and(|leader| !leader.may_run(self.job, epoch, has_news)) {
            return Ok(Turn::Waiting);
        }
        let ending = match &self.leader {
            Some(leader) => leader.ending(self.job, epoch, &self.conductor.borrow()),
            None => self.conductor.borrow_mut().endings.remove(&epoch),
        };
        if let Some(ending) = ending {
            self.end_epoch(feed, epoch, ending);
            return Ok(if ending == Ending::Trigger { Turn::Busy } else { Turn::Ended });
        }

        // A round that another worker has begun must not wait for this one, which joins or skips it.
        let latest = Some(self.conductor.borrow().latest_round)
            .filter(|round| (self.now()..round::last_of(epoch)).contains(round));
        latest.inspect(|latest| self.ends.input.advance_to(*latest));
        self.in_flight.retain(|round| self.ends.probe.less_equal(round));
        let mut has_read = false;
        if self.in_flight.len() < ROUNDS_IN_FLIGHT {
            let mut outbox = Vec::new();
            has_read = feed.read_round(epoch, self, &mut outbox)?;
            let report = feed.report(epoch, None);
            let is_news = !outbox.is_empty() || self.last_report.as_ref() != Some(&report);
            if is_news || (has_read && !self.may_read_unheard(epoch)) {
                self.last_report = Some(report.clone());
                self.send_round(exchange::pack(self.job, outbox)?, report);
                return Ok(Turn::Busy);
            }
        }
        latest.inspect(|latest| self.ends.input.advance_to(latest + 1));
        Ok(if has_read || latest.is_some() { Turn::Busy } else { Turn::Waiting })
    }

    /// Rows that went straight to a sink need no round, which would wake every worker. But the leader
    /// must hear that an epoch has events, or has spent its quota, and only a round that is complete
    /// shows that it has let the epoch begin.
    fn may_read_unheard(&self, epoch: u64) -> bool {
        self.last_sent >= round::first_of(epoch)
            && self.in_flight.is_empty()
            && self.job.quota.is_none()
    }

    fn end_epoch(&mut self, feed: &mut Feed, epoch: u64, ending: Ending) {
        self.ends.input.advance_to(round::last_of(epoch));
        let report = feed.report(epoch, Some(ending));
        let progress = Body::Progress(feed.take_progress()).to(LEADER, Operator::Gather);
        // The others now go by this report, so only a change from it is news.
        self.last_report = Some(Report { ending: None, ..report.clone() });
        self.send_round(vec![progress], report);
    }

    fn send_round(&mut self, mut messages: Vec<Message>, report: Report) {
        let round = self.now();
        messages
            .extend(Body::Report(report).broadcast(self.job.team.workers(), Operator::Conductor));
        self.ends.input.send_batch(&mut messages);
        self.ends.input.advance_to(round + 1);
        self.in_flight.push_back(round);
        self.last_sent = round;
    }
}

impl Peers for Driver<'_> {
    fn watermarks(&self) -> Vec<i64> {
        self.conductor.borrow().watermarks.iter().map(|watermark| watermark.time).collect()
    }

    fn pace(&self, domain: usize) -> Option<i64> {
        self.conductor.borrow().paces[domain]
    }

    fn keep_up(&mut self) {
        self.worker.step();
    }

    fn settle(&mut self) -> Result<()> {
        while self.ends.probe.less_than(&self.now()) {
            ensure!(!self.job.is_abandoned(), "the epoch was abandoned");
            self.worker.step_or_park(Some(LONGEST_PARK));
        }
        Ok(())
    }
}
