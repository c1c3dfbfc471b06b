//! Signs in to a cluster, and waits out its faults.

use std::sync::Arc;
use std::time::{Duration, Instant};

use scylla::client::execution_profile::ExecutionProfile;
use scylla::client::session::Session;
use scylla::client::session_builder::SessionBuilder;
use scylla::policies::retry::FallthroughRetryPolicy;
use scylla::statement::Consistency as Level;

use super::{Fault, tls};
use crate::error::describe;
use crate::manifest::{Cassandra, Consistency};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const WARN_EVERY: Duration = Duration::from_secs(30);

/// A `[cassandra.X]`.
#[derive(Clone)]
pub(super) struct Cluster {
    pub name: String,
    /// Its secrets are those of the last sign-in.
    pub spec: Cassandra,
    warned: Option<Instant>,
}

/// The time since anything last got through.
pub(super) struct Stall {
    began: Instant,
    pause: Duration,
}

impl Stall {
    pub(super) fn new() -> Self {
        Self { began: Instant::now(), pause: FIRST_PAUSE }
    }
}

impl Cluster {
    pub(super) fn new(name: &str, spec: &Cassandra) -> Self {
        Self { name: name.to_owned(), spec: spec.clone(), warned: None }
    }

    /// How messages and metrics name a table.
    pub(super) fn place_of(&self, table: &str) -> String {
        format!("cassandra://{}/{}.{table}", self.name, self.spec.keyspace)
    }

    pub(super) async fn connect(&mut self) -> Result<Session, Fault> {
        let spec = &mut self.spec;
        for secret in [&mut spec.username, &mut spec.password].into_iter().flatten() {
            *secret = secret.newest();
        }
        let profile = ExecutionProfile::builder()
            .consistency(level(spec.consistency))
            .request_timeout(Some(spec.timeout.0))
            // The driver would try again at once, which a cluster that throttles does not want.
            .retry_policy(Arc::new(FallthroughRetryPolicy::new()));
        let mut builder = SessionBuilder::new()
            .known_nodes(&spec.hosts.0)
            .connection_timeout(spec.timeout.0)
            // One table is looked up by itself, so the rest of the schema can be anything.
            .fetch_schema_metadata(false)
            .default_execution_profile_handle(profile.build().into_handle());
        if let Some((username, password)) = spec.username.as_ref().zip(spec.password.as_ref()) {
            builder = builder.user(username.expose(), password.expose());
        }
        if let Some(datacenter) = &spec.datacenter {
            builder = builder.prefer_datacenter(datacenter.clone());
        }
        if spec.tls {
            let config =
                tls::config(&spec.hosts.0).map_err(|why| Fault::Lasting(describe(&why)))?;
            builder = builder.tls_context(Some(config));
        }
        // The driver has no deadline for a peer that accepts a connection and then says nothing.
        let steps = spec.hosts.0.len() as u32 + 2;
        match tokio::time::timeout(spec.timeout.0.saturating_mul(steps), Box::pin(builder.build()))
            .await
        {
            Ok(session) => Ok(session?),
            Err(_) => Err(Fault::Passing("it does not answer; check `hosts` and `tls`".to_owned())),
        }
    }

    /// Returns when it is time to try again, or gives the fault back if there is no point.
    pub(super) async fn endure(&mut self, fault: Fault, stall: &mut Stall) -> Result<(), Fault> {
        let asked = match &fault {
            Fault::Refused(_) if self.is_rotated().await => return Ok(()),
            Fault::Refused(_) | Fault::Unfit(_) | Fault::Lasting(_) => return Err(fault),
            Fault::Busy { wait, .. } => *wait,
            Fault::Passing(_) => None,
        };
        let (name, retry_for) = (&self.name, self.spec.retry_for);
        if stall.began.elapsed() >= retry_for.0 {
            return Err(Fault::Lasting(format!("nothing got through for {retry_for}: {fault}")));
        }
        if self.warned.is_none_or(|warned| warned.elapsed() >= WARN_EVERY) {
            tracing::warn!("cassandra {name:?}: {fault}; trying again");
            self.warned = Some(Instant::now());
        }
        let own = stall.pause.mul_f64(0.5 + fastrand::f64() / 2.0);
        stall.pause = LONGEST_PAUSE.min(stall.pause * 2);
        tokio::time::sleep(own.max(asked.unwrap_or_default().min(retry_for.0))).await;
        Ok(())
    }

    async fn is_rotated(&self) -> bool {
        let mut is_rotated = false;
        for secret in self.spec.username.iter().chain(&self.spec.password) {
            is_rotated |= secret.successor().await.is_some();
        }
        is_rotated
    }
}

fn level(consistency: Consistency) -> Level {
    match consistency {
        Consistency::One => Level::One,
        Consistency::LocalOne => Level::LocalOne,
        Consistency::Quorum => Level::Quorum,
        Consistency::LocalQuorum => Level::LocalQuorum,
        Consistency::EachQuorum => Level::EachQuorum,
        Consistency::All => Level::All,
    }
}
