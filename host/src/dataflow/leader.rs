//! Decides when an epoch begins and ends. One worker does this, and the others follow its reports.

use std::time::{Duration, Instant};

use super::conductor::Conductor;
use super::job::{Job, Until};
use super::message::Ending;

/// The longer a pipeline is silent, the longer its epochs. It still ends an epoch this often, for
/// upkeep and to learn that it is fenced.
const DOZING_EPOCH: Duration = Duration::from_secs(30);

pub(super) struct Leader {
    /// The epoch that is running, and when it is due to end.
    running: Option<(u64, Instant)>,
    last_news: Instant,
}

impl Leader {
    pub(super) fn new() -> Self {
        Self { running: None, last_news: Instant::now() }
    }

    /// While this is false the leader holds its round, and the others soon have to wait for it. So
    /// a sink that stalls stops the sources. With `has_news`, a worker has sent a round in the epoch.
    pub(super) fn may_run(&mut self, job: &Job, epoch: u64, has_news: bool) -> bool {
        let (now, trigger) = (Instant::now(), job.plan.manifest.trigger);
        if self.running.is_none_or(|(running, _)| running != epoch) {
            // A watermark that moves with the clock does so only at the end of an epoch.
            let drifts = job.plan.clocks.iter().any(|clock| clock.rules.close_after.is_some());
            let silence = self.last_news.elapsed().min(DOZING_EPOCH);
            let length = if drifts { trigger } else { trigger.max(silence) };
            self.running = job.may_begin(epoch).then(|| (epoch, now + length));
        }
        if let Some((_, due)) = self.running.as_mut().filter(|_| has_news) {
            (*due, self.last_news) = ((*due).min(now + trigger), now);
        }
        self.running.is_some()
    }

    pub(super) fn until_trigger(&self) -> Option<Duration> {
        self.running.map(|(_, due)| due.saturating_duration_since(Instant::now()))
    }

    pub(super) fn ending(&self, job: &Job, epoch: u64, conductor: &Conductor) -> Option<Ending> {
        if job.is_asked_to_stop() {
            return Some(Ending::Stop);
        }
        if conductor.all_is_read() && job.sources_can_end() {
            return Some(if job.until == Until::Once { Ending::Stop } else { Ending::Drain });
        }
        // A run that only catches up has no reason to wait out the trigger.
        let is_spent = job.until != Until::SourcesEnd
            && job.quota.as_ref().is_some_and(|it| it.is_spent(epoch));
        let is_full = job.outputs.wants_epoch_to_end(epoch) || conductor.is_any_node_full(epoch);
        (is_spent || is_full || self.until_trigger() == Some(Duration::ZERO))
            .then_some(Ending::Trigger)
    }
}
