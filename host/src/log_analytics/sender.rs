//! Posts one batch at a time, and holds on to it through an outage.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use reqwest::header::CONTENT_TYPE;
use tokio::runtime::{Builder, Runtime};
use url::Url;

use super::queue::{Batch, Queue};
use super::settings::Settings;
use super::{count_dropped, dropped_records};
use crate::entra::{Failure, Service};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);

pub(super) struct Sender {
    service: Service,
    url: Url,
    queue: Arc<Queue>,
    runtime: Runtime,
    /// The status of the failure that was last logged, until a call succeeds. What is logged here
    /// is sent too, so a warning for each failure would keep the failures coming.
    reported: Option<Option<u16>>,
}

impl Sender {
    pub(super) fn start(Settings { url, audience, .. }: Settings, queue: Arc<Queue>) -> Result<()> {
        let service = Service::new(&url, audience)?;
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let mut sender = Self { service, url, queue, runtime, reported: None };
        std::thread::Builder::new().name("log-analytics".to_owned()).spawn(move || {
            loop {
                sender.deliver(sender.queue.next_batch());
            }
        })?;
        Ok(())
    }

    fn deliver(&mut self, Batch { body, rows }: Batch) {
        let (body, mut pause) = (Bytes::from(body), FIRST_PAUSE);
        while let Err(failure) = self.post(&body) {
            let status = failure.status.map(|status| status.as_u16());
            if self.reported.replace(status) != Some(status) {
                tracing::warn!("cannot send logs to Log Analytics: {failure}; {}", advice(status));
            }
            // A missing role or rule can be put right while the process runs. A bad batch cannot.
            if matches!(status, Some(400 | 413)) {
                return count_dropped(rows);
            }
            match failure.retry_after {
                Some(asked) => std::thread::sleep(asked.clamp(FIRST_PAUSE, LONGEST_RETRY_AFTER)),
                None => self.queue.pause(pause.mul_f64(0.5 + fastrand::f64() / 2.0)),
            }
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        if self.reported.take().is_some() {
            tracing::info!(dropped = dropped_records(), "Log Analytics takes logs again");
        }
    }

    fn post(&self, body: &Bytes) -> Result<(), Failure> {
        let call = self.service.call(|http| {
            http.post(self.url.clone()).header(CONTENT_TYPE, "application/json").body(body.clone())
        });
        self.runtime.block_on(call).map(drop)
    }
}

fn advice(status: Option<u16>) -> &'static str {
    match status {
        Some(400 | 413) => "they are dropped, so check WEIR_LOG_ANALYTICS_STREAM against the rule",
        Some(401 | 403) => "give this identity the Monitoring Metrics Publisher role on the rule",
        Some(404) => "check WEIR_LOG_ANALYTICS_RULE and WEIR_LOG_ANALYTICS_ENDPOINT",
        _ => "they are kept for as long as there is room",
    }
}
