//! A local Event Hubs server, for development and tests.
//!
//! It speaks AMQP 1.0 on loopback, so Weir and Microsoft's SDKs reach it as they reach Azure.
//! [`amqp`] is the wire format, [`connection`] the protocol's state, and [`namespace`] the hubs
//! that all connections share.

mod address;
mod amqp;
mod auth;
mod connection;
mod directory;
mod faults;
mod listener;
mod log;
mod message;
mod namespace;
mod nodes;
#[cfg(test)]
mod properties;
mod readers;
mod selector;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use tokio::task::JoinSet;

use self::auth::Authority;
use self::directory::{Directory, Identity};
use self::faults::FaultFile;
use self::namespace::Namespace;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Holds the events, the key, the certificate and the ports. It is made if it is missing.
    pub dir: PathBuf,
    /// Each hub's name and number of partitions. A hub can gain partitions, but not lose them.
    pub hubs: Vec<(String, u32)>,
    /// The consumer groups that every hub has besides `$Default`.
    pub consumer_groups: Vec<String>,
    /// The TLS port. By default the one used before, or a free one.
    pub port: Option<u16>,
    /// The port for `UseDevelopmentEmulator=true` clients, with the same default.
    pub plain_port: Option<u16>,
}

/// A running server. Dropping it closes every connection.
pub struct Hub {
    env: Vec<(String, String)>,
    _tasks: JoinSet<()>,
}

impl Hub {
    /// Opens the logs, listens, and then writes `env` in the folder.
    pub async fn start(options: Options) -> Result<Self> {
        namespace::check_names(&options)?;
        let directory = Directory::lock(&options.dir)?;
        let mut identity = Identity::load_or_make(&directory)?;
        let secure = listener::bind(options.port.or(identity.port), "--port").await?;
        let plain =
            listener::bind(options.plain_port.or(identity.plain_port), "--plain-port").await?;
        let ports = (secure.local_addr()?.port(), plain.local_addr()?.port());
        (identity.port, identity.plain_port) = (Some(ports.0), Some(ports.1));
        identity.save(&directory)?;

        let authority = Authority::new(identity.key(), directory.join("bearer-tokens"));
        let env = directory.env(&identity.key(), ports.0, ports.1)?;
        let tls = listener::tls(&identity)?;
        let (fault_file, faults) = FaultFile::open(directory.clone());
        let namespace = {
            let directory = directory.clone();
            let open = move || Namespace::open(directory, &options, authority, faults);
            Arc::new(tokio::task::spawn_blocking(open).await??)
        };

        let mut tasks = JoinSet::new();
        tasks.spawn(listener::serve(secure, Some(tls), namespace.clone()));
        tasks.spawn(listener::serve(plain, None, namespace));
        tasks.spawn(fault_file.follow());
        directory.publish(&env)?;
        Ok(Self { env, _tasks: tasks })
    }

    /// The variables that a client needs, as written to `env`.
    pub fn env(&self) -> Vec<(String, String)> {
        self.env.clone()
    }
}

fn now_millis() -> i64 {
    chrono::Utc::now().timestamp_millis()
}
