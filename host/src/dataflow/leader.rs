//! Decides when an epoch begins and ends. One worker does this, and the others follow its reports.

use std::time::{Duration, Instant};

use super::job::{Job, Until};
use super::message::Ending;

#[derive(Default)]
pub(super) struct Leader {
    /// The epoch that is running, and when its trigger is due.
    running: Option<(u64, Instant)>,
}

impl Leader {
    /// While this is false the leader holds its round, and the others soon have to wait for it. So
    /// a sink that stalls stops the sources.
    pub(super) fn may_run(&mut self, job: &Job, epoch: u64) -> bool {
        if self.running.is_none_or(|(running, _)| running != epoch) {
            self.running =
                job.may_begin(epoch).then(|| (epoch, Instant::now() + job.plan.manifest.trigger));
        }
        self.running.is_some()
    }

    pub(super) fn until_trigger(&self) -> Option<Duration> {
        self.running.map(|(_, due)| due.saturating_duration_since(Instant::now()))
    }

    pub(super) fn ending(&self, job: &Job, epoch: u64, all_is_read: bool) -> Option<Ending> {
        if job.plan.shutdown.stop.is_cancelled() {
            return Some(Ending::Stop);
        }
        if all_is_read && job.sources_can_end() {
            return Some(if job.until == Until::Once { Ending::Stop } else { Ending::Drain });
        }
        // A run that only catches up has no reason to wait out the trigger.
        let is_spent = job.until != Until::SourcesEnd
            && job.quota.as_ref().is_some_and(|it| it.is_spent(epoch));
        let is_full = job.outputs.wants_epoch_to_end(epoch);
        (is_spent || is_full || self.until_trigger() == Some(Duration::ZERO))
            .then_some(Ending::Trigger)
    }
}
