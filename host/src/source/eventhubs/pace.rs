//! Waiting: between retries, and between management calls.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep, sleep_until};

use super::fault::Fault;

/// Pauses that double from a tenth of a second to ten seconds.
pub struct Backoff {
    began: Instant,
    pause: Duration,
}

impl Backoff {
    pub fn new() -> Self {
        Self { began: Instant::now(), pause: Duration::from_millis(100) }
    }

    pub async fn pause(&mut self) {
        // Partitions that failed together should not all come back together.
        sleep(self.pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        self.pause = (self.pause * 2).min(Duration::from_secs(10));
    }

    /// For a caller that someone is waiting on: pauses, or gives the fault back once it is clear
    /// that it will not pass soon.
    pub async fn endure(&mut self, fault: Fault) -> Result<(), Fault> {
        let limit = match fault {
            Fault::Lasting(_) | Fault::Refused(_) => return Err(fault),
            Fault::Passing(_) | Fault::Declined => Duration::from_secs(4),
            Fault::Busy(_) => Duration::from_secs(120),
        };
        if self.began.elapsed() > limit {
            return Err(fault);
        }
        tracing::debug!("trying again: {fault}");
        self.pause().await;
        Ok(())
    }
}

/// Keeps a source within the service's 50 management calls in any second.
#[derive(Default)]
pub struct Pace {
    last_turn: Mutex<Option<Instant>>,
}

impl Pace {
    const INTERVAL: Duration = Duration::from_millis(25);
    const BURST: u32 = 9;

    pub async fn turn(&self) {
        sleep_until(self.book(Instant::now())).await;
    }

    fn book(&self, now: Instant) -> Instant {
        let earliest = now.checked_sub(Self::INTERVAL * Self::BURST).unwrap_or(now);
        let mut last = self.last_turn.lock();
        let turn = last.map_or(earliest, |last| earliest.max(last + Self::INTERVAL));
        *last = Some(turn);
        turn.max(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_second_holds_more_than_fifty_calls() {
        let (pace, now) = (Pace::default(), Instant::now());
        let turns: Vec<_> = (0..300).map(|_| pace.book(now)).collect();
        assert_eq!(turns[8], now);
        assert!(turns.windows(51).all(|calls| calls[50] - calls[0] > Duration::from_secs(1)));
    }
}
