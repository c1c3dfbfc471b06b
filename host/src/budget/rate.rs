//! Two ways to hold a rate: drop what is over it, or make it wait.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Admits a steady rate, and a burst of what ten seconds earn.
#[derive(Debug)]
pub struct Allowance {
    per_second: f64,
    left: Mutex<(f64, Instant)>,
}

impl Allowance {
    pub fn new(per_second: f64) -> Self {
        Self { per_second, left: Mutex::new((f64::INFINITY, Instant::now())) }
    }

    pub fn per_second(&self) -> f64 {
        self.per_second
    }

    pub fn admit(&self) -> bool {
        let (left, counted_at) = &mut *self.left.lock();
        let earned = std::mem::replace(counted_at, Instant::now()).elapsed().as_secs_f64();
        *left = (*left + earned * self.per_second).min((10.0 * self.per_second).max(1.0));
        let is_admitted = *left >= 1.0;
        if is_admitted {
            *left -= 1.0;
        }
        is_admitted
    }
}

/// Spaces HTTP calls over all of a tenant's pipelines. The default makes none wait.
#[derive(Debug, Default)]
pub struct Turns {
    all: Option<Queue>,
    by_endpoint: HashMap<String, Queue>,
}

#[derive(Debug)]
struct Queue {
    spacing: Duration,
    /// Callers queue on the lock, first come first served.
    next_call: tokio::sync::Mutex<Instant>,
}

impl Turns {
    pub fn new(spacing: Duration, endpoints: impl Iterator<Item = (String, Duration)>) -> Self {
        let queue = |spacing| Queue { spacing, next_call: Instant::now().into() };
        let by_endpoint = endpoints.map(|(name, spacing)| (name, queue(spacing))).collect();
        Self { all: Some(queue(spacing)), by_endpoint }
    }

    pub async fn wait(&self, endpoint: &str) {
        for queue in self.by_endpoint.get(endpoint).into_iter().chain(&self.all) {
            let mut next_call = queue.next_call.lock().await;
            if Instant::now() < *next_call {
                tokio::time::sleep_until((*next_call).into()).await;
            }
            *next_call = Instant::now() + queue.spacing;
        }
    }
}
