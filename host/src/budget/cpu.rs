//! A share of the processors. Threads report what they have used, and sleep off any excess.

use std::cell::Cell;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// Unused time is saved up for this long, so that short bursts run at full speed.
const BURST: Duration = Duration::from_millis(200);

/// How soon a sleeper notices that its pipeline was abandoned.
const LONGEST_NAP: Duration = Duration::from_millis(100);

thread_local! {
    static REPORTED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The default has no limit.
#[derive(Debug, Default)]
pub struct Cpu(Option<Share>);

#[derive(Debug)]
struct Share {
    cores: f64,
    /// When the time used so far will have been earned.
    earned_at: Mutex<Instant>,
}

impl Cpu {
    pub fn limited(cores: f64) -> Self {
        Self(Some(Share { cores, earned_at: Mutex::new(Instant::now()) }))
    }

    /// Counts what this thread has used since it last reported. It must work for one tenant only.
    pub fn report(&self) {
        let Some(Share { cores, earned_at }) = &self.0 else { return };
        let now = thread_time();
        let used = now.saturating_sub(REPORTED.replace(now));
        let mut earned_at = earned_at.lock();
        *earned_at = Instant::now().max(*earned_at) + used.div_f64(*cores);
    }

    /// Reports, and then waits until the tenant is within its share again.
    pub fn pay(&self, abandon: &CancellationToken) {
        let Some(share) = &self.0 else { return };
        self.report();
        // Others may add to the debt meanwhile. They wait for their own part of it.
        let earned_at = *share.earned_at.lock();
        while let Some(wait) = earned_at.checked_duration_since(Instant::now() + BURST)
            && !abandon.is_cancelled()
        {
            std::thread::sleep(wait.min(LONGEST_NAP));
        }
    }
}

/// The processor time that this thread has used.
#[cfg(unix)]
pub fn thread_time() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    time.try_into().unwrap_or_default()
}

/// Here the time that has passed stands in for it.
#[cfg(not(unix))]
pub fn thread_time() -> Duration {
    thread_local! {
        static BEGAN: Instant = Instant::now();
    }
    BEGAN.with(Instant::elapsed)
}
