//! One worker's instance of a keyed stage. It takes rounds whole and in order, so the rows of an
//! epoch enter only after the snapshot of the epoch before.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::chain::{Chain, Push, write_tables};
use super::exchange::{self, Call, Share};
use super::job::Job;
use super::message::{Body, Ending, LEADER, Message, Operator};
use super::outputs::Rejected;
use super::round::{self, Round};
use super::state::{self, MOST_PAGES};
use super::watermark::NO_TIME;
use crate::batch::{render, worker_of};
use crate::checkpoint::StateFiles;
use crate::plan::{Edge, KeyedPlan, Node, Role, StagePlan};
use crate::sandbox::{Emitted, KeyedInstance};
use crate::sink::dead_letters::Kind;
use crate::terminal::counted;

const DRAINED: i64 = i64::MAX;

pub(super) struct KeyedOperator {
    job: Arc<Job>,
    chain: Rc<RefCell<Chain>>,
    node: usize,
    worker: usize,
    instance: KeyedInstance,
    /// The watermark of the stage's domain.
    domain_watermark: i64,
    /// What each instance of each keyed stage before this one has passed on.
    marks: BTreeMap<(usize, usize), i64>,
    /// The last watermark that the plugin was given, and the last that it passed on.
    given: i64,
    passed: i64,
    /// The latest time among the rows that it has emitted.
    latest_emitted: i64,
}

/// The stage's plan and one round's outbox, which every step needs.
struct Step<'a> {
    node: &'a Node,
    stage: &'a StagePlan,
    keyed: &'a KeyedPlan,
    epoch: u64,
    outbox: Vec<Message>,
    outbox_bytes: usize,
}

impl KeyedOperator {
    pub(super) fn open(
        job: &Arc<Job>,
        chain: &Rc<RefCell<Chain>>,
        node: usize,
        worker: usize,
        state: Option<&StateFiles>,
    ) -> Result<Self> {
        let (stage, keyed) = plans_of(&job.plan.nodes[node])?;
        let mut instance = KeyedInstance::open(&stage.launch)?;
        stage.check_same(&instance.opened)?;
        if let Some(files) = state {
            state::restore(&mut instance, files, owned_by(job, worker))
                .context("cannot restore its state")?;
        }
        let instances = keyed
            .after
            .iter()
            .flat_map(|stage| (0..job.team.workers()).map(|worker| (*stage, worker)));
        Ok(Self {
            job: job.clone(),
            chain: chain.clone(),
            node,
            worker,
            instance,
            domain_watermark: NO_TIME,
            marks: instances.map(|instance| (instance, NO_TIME)).collect(),
            given: NO_TIME,
            passed: NO_TIME,
            latest_emitted: NO_TIME,
        })
    }

    pub(super) fn complete(
        &mut self,
        round: Round,
        messages: Vec<Message>,
    ) -> Result<Vec<Message>> {
        let job = self.job.clone();
        let (stage, keyed) = plans_of(&job.plan.nodes[self.node])?;
        let mut step = Step {
            node: &job.plan.nodes[self.node],
            stage,
            keyed,
            epoch: round::epoch_of(round),
            outbox: Vec::new(),
            outbox_bytes: 0,
        };
        let (mut shares, mut ending) = (Vec::new(), None);
        for message in messages {
            match message.body {
                Body::Share(share) => shares.push(share),
                Body::Packed { port, rows } => {
                    shares.push(Share::unpack(&job, Edge { node: self.node, port }, keyed, &rows)?)
                }
                Body::Mark { stage, worker, watermark } => {
                    _ = self.marks.insert((stage, worker), watermark)
                }
                Body::Tick(tick) => {
                    self.domain_watermark =
                        keyed.domain.map_or(NO_TIME, |domain| tick.watermarks[domain]);
                    ending = tick.ending;
                }
                _ => {}
            }
        }
        exchange::calls(shares).try_for_each(|call| self.process(&mut step, &call))?;
        let watermark = match ending {
            Some(Ending::Drain) => DRAINED,
            _ => self.marks.values().copied().fold(self.domain_watermark, i64::min),
        };
        let began = Instant::now();
        if watermark > self.given || ending.is_some() {
            self.given = watermark;
            let own = self.advance(&mut step, ending.is_some())?;
            self.pass_on(&mut step, own.min(watermark));
        }
        if ending.is_some() {
            let (memory, owns) = (stage.launch.limits.memory, owned_by(&job, self.worker));
            let store = |page: &[u8]| job.outputs.add_snapshot(step.epoch, self.node, page);
            let snapshot = || state::snapshot(&mut self.instance, memory, owns, store);
            let bytes = (step.node.metrics.busy.time(snapshot))
                .with_context(|| format!("{}, in a snapshot", self.place()))?;
            if bytes > 0 {
                let micros = began.elapsed().as_micros();
                tracing::debug!("{}: a snapshot of {bytes} bytes took {micros} µs", self.place());
            }
        }
        if let Some(domain) = keyed.domain.filter(|_| ending.is_some()) {
            step.outbox.push(
                Body::Emitted { domain, latest: self.latest_emitted }.to(LEADER, Operator::Gather),
            );
        }
        exchange::pack(&job, step.outbox)
    }

    fn place(&self) -> String {
        format!("stage {:?}", self.job.plan.nodes[self.node].name)
    }

    fn process(&mut self, step: &mut Step<'_>, call: &Call) -> Result<()> {
        let (port, busy) = (call.port, &step.node.metrics.busy);
        let input = &step.stage.launch.setup.inputs[port];
        let (rows, keys) = (call.rows(&step.stage.opened.reads[port])?, call.keys());
        let page = busy.time(|| self.instance.process(port, &rows, &keys));
        let mut page = page.with_context(|| {
            let from =
                self.job.outputs.names_of(rows.origins.partition(0)).map(|(source, partition)| {
                    format!(
                        ", from event {} of partition {partition:?} of {source:?} on",
                        rows.origins.sequences[0]
                    )
                });
            format!(
                "{}, on {} of {:?}{}",
                self.place(),
                counted(rows.batch.rows as u64, "row"),
                input.name,
                from.unwrap_or_default()
            )
        })?;
        step.node.metrics.accepted.add(rows.batch.rows - page.refusals.len());
        if !page.refusals.is_empty() {
            // A dead letter has every column, and not only those that the plugin reads.
            let rows = &call.full_rows()?;
            let rejected = Rejected { by: step.node, rows, schema: &input.schema, events: None };
            let faults = page.refusals.drain(..).map(|it| (it.row, Kind::Malformed, it.reason));
            self.job.outputs.reject(step.epoch, &rejected, faults)?;
        }
        if self.emit(step, page)? {
            self.advance(step, false)?;
        }
        Ok(())
    }

    /// Takes pages until there are no more, and gives the plugin's own watermark.
    fn advance(&mut self, step: &mut Step<'_>, epoch_ends: bool) -> Result<i64> {
        let mut empty_pages = 0;
        while empty_pages < MOST_PAGES {
            let page =
                step.node.metrics.busy.time(|| self.instance.advance(self.given, epoch_ends));
            let page = page.with_context(|| match self.given {
                NO_TIME => self.place(),
                DRAINED => format!("{}, in the drain", self.place()),
                watermark => {
                    format!("{}, at the watermark {}", self.place(), render::time(watermark))
                }
            })?;
            empty_pages = if page.rows.batch.rows == 0 { empty_pages + 1 } else { 0 };
            let watermark = page.watermark;
            if !self.emit(step, page)? {
                return Ok(watermark);
            }
        }
        bail!(
            "{}: the plugin says that it has more, but gave {MOST_PAGES} empty pages",
            self.place()
        )
    }

    /// Sends a page on, and says whether more follow.
    fn emit(&mut self, step: &mut Step<'_>, page: Emitted) -> Result<bool> {
        let Emitted { mut rows, unmatched, more, table_writes, .. } = page;
        rows.times = rows.times.filter(|_| step.keyed.domain.is_some());
        for &time in rows.times.iter().flat_map(|times| times.iter()) {
            ensure!(
                time >= self.passed,
                "{}: the plugin emitted a row at {}, behind the watermark of {} that it had passed on",
                self.place(),
                render::time(time),
                render::time(self.passed)
            );
            self.latest_emitted = self.latest_emitted.max(time);
        }
        step.node.metrics.unmatched.add(unmatched as usize);
        write_tables(&self.job, step.epoch, step.node, step.stage, table_writes)?;
        let queued = step.outbox.len();
        self.chain.borrow_mut().emit(
            self.node,
            &rows,
            &mut Push { epoch: step.epoch, outbox: &mut step.outbox, lane: None },
        )?;
        step.outbox_bytes += step.outbox[queued..].iter().map(Message::bytes).sum::<usize>();
        let most = step.stage.launch.limits.memory;
        ensure!(
            step.outbox_bytes <= most.0,
            "{}: its rows for the next keyed stage are over its `limits.memory` of {most}; raise that, or emit fewer at once",
            self.place()
        );
        Ok(more)
    }

    fn pass_on(&mut self, step: &mut Step<'_>, watermark: i64) {
        if watermark <= self.passed {
            return;
        }
        self.passed = watermark;
        for (next, ..) in self.job.plan.keyed().filter(|(.., next)| next.after.contains(&self.node))
        {
            let mark = Body::Mark { stage: self.node, worker: self.worker, watermark };
            step.outbox.extend(mark.broadcast(self.job.team.workers(), Operator::Keyed(next)));
        }
    }
}

fn plans_of(node: &Node) -> Result<(&StagePlan, &KeyedPlan)> {
    match &node.role {
        Role::Keyed(stage, keyed) => Ok((stage, keyed)),
        _ => bail!("{:?} is not a keyed stage", node.name),
    }
}

fn owned_by(job: &Job, worker: usize) -> impl Fn(&[u8]) -> bool {
    move |key| worker_of(key, job.team.workers()) == worker
}
