//! Turns the workers' reports into the view that they all share.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::job::Job;
use super::message::{Body, Ending, LEADER, Message, Operator, Report, Tick};
use super::round::{self, Round};
use super::watermark::{Standing, Watermark};

/// Each worker has one. They get the same reports in the same rounds, so they agree.
pub(super) struct Conductor {
    job: Arc<Job>,
    worker: usize,
    reports: Vec<Option<Report>>,
    pub watermarks: Vec<Watermark>,
    /// For each domain, the bound that partitions should not run far ahead of.
    pub paces: Vec<Option<i64>>,
    /// The latest round that any worker has begun. This is known before the round is complete.
    pub latest_round: Round,
    /// The epochs that the leader has ended, and this worker has not yet.
    pub endings: BTreeMap<u64, Ending>,
}

impl Conductor {
    pub(super) fn new(job: Arc<Job>, worker: usize) -> Self {
        Self {
            worker,
            reports: vec![None; job.team.workers()],
            watermarks: job.first_watermarks.iter().copied().map(Watermark::new).collect(),
            paces: vec![Standing::UNKNOWN.pace; job.first_watermarks.len()],
            latest_round: 0,
            endings: BTreeMap::new(),
            job,
        }
    }

    pub(super) fn notice(&mut self, round: Round, message: &Message) {
        self.latest_round = self.latest_round.max(round);
        if let Body::Report(Report { worker: LEADER, ending: Some(ending), .. }) = message.body
            && self.worker != LEADER
        {
            self.endings.insert(round::epoch_of(round), ending);
        }
    }

    pub(super) fn complete(&mut self, messages: Vec<Message>) -> Vec<Message> {
        let mut ending = None;
        for message in messages {
            if let Body::Report(report) = message.body {
                let worker = report.worker;
                ending = ending.or(report.ending);
                self.reports[worker] = Some(report);
            }
        }
        let (mut has_moved, mut is_drifting) = (false, false);
        for (domain, watermark) in self.watermarks.iter_mut().enumerate() {
            let standing = |report: &Option<Report>| {
                report.as_ref().map_or(Standing::UNKNOWN, |it| it.standings[domain])
            };
            let all = self.reports.iter().map(standing).fold(Standing::EMPTY, Standing::merge);
            self.paces[domain] = all.pace;
            if self.job.plan.domains[domain].advances {
                let before = watermark.time;
                watermark.follow(all);
                is_drifting |= ending.is_some() && watermark.drift(all);
                has_moved |= watermark.time > before;
            }
        }
        if !has_moved && ending.is_none() {
            return Vec::new();
        }
        let watermarks = self.watermarks.iter().map(|watermark| watermark.time).collect();
        let tick = Body::Tick(Tick { watermarks, is_drifting, ending });
        let gather = (ending.is_some() && self.worker == LEADER).then_some(Operator::Gather);
        let operators = self.job.plan.keyed().map(|(node, ..)| Operator::Keyed(node)).chain(gather);
        operators.map(|operator| tick.clone().to(self.worker, operator)).collect()
    }

    pub(super) fn is_any_node_full(&self, epoch: u64) -> bool {
        self.reports.iter().flatten().any(|report| report.full_epoch == Some(epoch))
    }

    pub(super) fn all_is_read(&self) -> bool {
        self.reports.iter().all(|report| report.as_ref().is_some_and(|report| report.has_read_all))
    }
}
