//! One tenant of `weir serve`: a pipeline for each manifest in its folder.
//!
//! The files are the truth. The admin API only writes them, and asks for them to be read now.

mod changes;

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

pub use changes::Deployment;

use crate::dataflow::Until;
use crate::disk::Place;
use crate::manifest::{Scope, Tenant, check_plain_name};
use crate::pipeline::{Fleet, Live, Monitor, Options, Reload, Supervisor, next_look};
use crate::sandbox::Sandbox;
use crate::shutdown::Shutdown;

const FOLDER: &str = "pipelines";
const MOST_ENTRIES: usize = 100_000;
const MOST_PROBLEMS: usize = 20;
const MOST_QUEUED_RELOADS: usize = 16;

/// What all tenants share.
#[derive(Clone)]
pub struct Host {
    pub sandbox: Arc<Sandbox>,
    pub fleet: Arc<Fleet>,
    pub shutdown: Shutdown,
    /// Has a task for each pipeline.
    pub tasks: TaskTracker,
}

pub struct Tenancy {
    pub tenant: Arc<Tenant>,
    pub scope: Scope,
    host: Host,
    folder: Place,
    /// Its own, so that its tasks wait behind no other tenant's, and their time can be counted.
    runtime: Handle,
    pipelines: Mutex<BTreeMap<String, Member>>,
    problems: Mutex<Vec<String>>,
    /// Held from when a deployment is received until it is done.
    pub uploading: tokio::sync::Mutex<()>,
    /// Held during a change through the admin API.
    changing: tokio::sync::Mutex<()>,
}

#[derive(Clone)]
struct Member {
    reloads: mpsc::Sender<Reload>,
    stop: CancellationToken,
    ended: CancellationToken,
}

impl Tenancy {
    /// Starts the tenant's pipelines, and follows its folder until the host stops.
    pub fn start(scope: Scope, host: Host) -> Result<Arc<Self>> {
        let (tenant, root) = scope.tenant.clone().zip(scope.disk.root()).context("not a tenant")?;
        let folder = scope.disk.at(root.join(FOLDER));
        let (parking, stopping) = (scope.budget.clone(), scope.budget.clone());
        let runtime = Builder::new_multi_thread()
            .enable_all()
            .thread_name("weir-tenant")
            .worker_threads(tenant.limits.workers() + 1)
            // deltalake blocks a thread on work that needs another, so there must be some to spare.
            .max_blocking_threads(tenant.limits.pipelines.0.saturating_mul(8).clamp(512, 1 << 16))
            .on_thread_park(move || parking.cpu.report())
            .on_thread_stop(move || stopping.cpu.report())
            .build()?;
        let handle = runtime.handle().clone();
        // As with the main runtime, shutting it down would wait for tasks that are stuck on storage.
        std::mem::forget(runtime);
        let (pipelines, problems, uploading, changing) = Default::default();
        let this = Self {
            tenant,
            scope,
            host,
            folder,
            runtime: handle,
            pipelines,
            problems,
            uploading,
            changing,
        };
        let this = Arc::new(this);
        this.scan();
        let scanning = this.clone();
        this.runtime.spawn(this.host.shutdown.stop.clone().run_until_cancelled_owned(async move {
            loop {
                next_look().await;
                scanning.scan();
            }
        }));
        Ok(this)
    }

    /// What is wrong with its folder, as opposed to with one pipeline.
    pub fn problems(&self) -> Vec<String> {
        self.problems.lock().clone()
    }

    fn manifest_of(&self, name: &str) -> Place {
        self.folder.join(format!("{name}.toml"))
    }

    /// Starts and stops pipelines to match the folder. If that cannot be read, they all carry on.
    fn scan(&self) {
        let mut pipelines = self.pipelines.lock();
        pipelines.retain(|_, member| !member.ended.is_cancelled());
        let mut problems = Vec::new();
        match self.names() {
            Ok(names) => {
                let gone = pipelines.iter().filter(|(name, _)| !names.contains(*name));
                gone.for_each(|(_, member)| member.stop.cancel());
                for name in names {
                    if pipelines.contains_key(&name) {
                        continue;
                    }
                    match self.check_room(&name, pipelines.len()) {
                        Ok(()) => drop(pipelines.insert(name.clone(), self.add(&name))),
                        Err(why) => problems.push(why),
                    }
                }
            }
            Err(error) => problems.push(format!("cannot read {}: {error}", self.folder)),
        }
        problems.truncate(MOST_PROBLEMS);
        let mut known = self.problems.lock();
        for problem in problems.iter().filter(|problem| !known.contains(problem)) {
            tracing::warn!("tenant {:?}: {problem}", self.tenant.name);
        }
        *known = problems;
    }

    fn names(&self) -> Result<BTreeSet<String>> {
        let entries = match self.folder.entries() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(BTreeSet::new()),
            entries => entries?,
        };
        let mut names = BTreeSet::new();
        for (seen, entry) in entries.enumerate() {
            if seen == MOST_ENTRIES {
                bail!("it has over {MOST_ENTRIES} entries; keep other files elsewhere");
            }
            let file = entry?.name.to_string_lossy().into_owned();
            let name = file.strip_suffix(".toml").filter(|name| !name.starts_with('.'));
            names.extend(name.map(str::to_owned));
        }
        Ok(names)
    }

    /// Whether a pipeline can be added beside so many `others`.
    fn check_room(&self, name: &str, others: usize) -> Result<(), String> {
        check_plain_name(name)?;
        let most = self.tenant.limits.pipelines.0;
        if others >= most {
            return Err(format!(
                "{name:?} would be over the tenant's `limits.pipelines` of {most}; remove another"
            ));
        }
        Ok(())
    }

    fn add(&self, name: &str) -> Member {
        let Host { sandbox, fleet, shutdown, tasks } = &self.host;
        let (monitor, shutdown) = (Monitor::new(&self.tenant.name, name), shutdown.child());
        let (reloads, receiver) = mpsc::channel(MOST_QUEUED_RELOADS);
        let member =
            Member { reloads, stop: shutdown.stop.clone(), ended: CancellationToken::new() };
        let supervisor = Supervisor {
            sandbox: sandbox.clone(),
            monitor: monitor.clone(),
            options: Options { workers: self.tenant.limits.workers(), until: Until::SourcesEnd },
            shutdown,
            is_patient: true,
        };
        let (manifest, scope) = (self.manifest_of(name), self.scope.clone());
        let live = Live { supervisor, manifest, scope, fleet: fleet.clone() };
        fleet.add(monitor.clone());
        let (fleet, ended) = (fleet.clone(), member.ended.clone().drop_guard());
        let following = async move {
            live.follow(receiver).instrument(monitor.span.clone()).await;
            fleet.remove(&monitor);
            drop(ended);
        };
        tasks.spawn_on(following, &self.runtime);
        member
    }
}
