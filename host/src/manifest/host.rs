//! The host manifest: the tenants of `weir serve`, and what each is granted.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::document::{Document, Value};
use super::units::{Count, Rate, Size, Span};
use super::{Cassandra, Endpoint, HubSource, Location, Scope, Storage, check_name};
use crate::budget::{Allowance, Budget, Cpu, Pool, Turns};
use crate::disk::{self, Disk, Place};
use crate::error::Usage;
use crate::secret::Secret;

pub struct HostManifest {
    pub listen: SocketAddr,
    pub admin_token: Option<Secret>,
    /// Each has its `tenant`.
    pub scopes: Vec<Scope>,
    document: Document,
}

/// The host manifest of `weir serve`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Weir host manifest")]
pub(super) struct Root {
    /// The address of the admin API and the dashboard. By default `127.0.0.1:8080`.
    listen: Option<String>,
    /// The operator's bearer token, which sees every tenant.
    admin_token: Option<Secret>,
    tenant: IndexMap<String, Tenant>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Tenant {
    #[serde(skip)]
    pub name: String,
    /// The folder that holds all of the tenant's files. Its manifests are in `pipelines` there.
    root: PathBuf,
    /// The tenant's bearer token, which sees only its own pipelines.
    pub token: Option<Secret>,
    /// All that `${NAME}` can stand for in the tenant's manifests. The tenant can read these.
    #[serde(default)]
    pub variables: IndexMap<String, String>,
    #[serde(default)]
    pub limits: TenantLimits,
    /// Hubs, which a source names with `hub`.
    #[serde(default)]
    pub hub: IndexMap<String, HubSource>,
    /// Azure Storage prefixes, which a path names as `storage://NAME/PATH`.
    #[serde(default)]
    pub storage: IndexMap<String, Storage>,
    /// Cassandra clusters, which a sink names.
    #[serde(default)]
    pub cassandra: IndexMap<String, Cassandra>,
    /// HTTP endpoints, which a stage names in `allow.http`.
    #[serde(default)]
    pub endpoint: IndexMap<String, Endpoint>,
}

/// What all of a tenant's pipelines may use together.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct TenantLimits {
    /// Guests, their compiled code, and the rows and state that the host holds for them.
    pub memory: Size,
    /// Cores. A tenant that is over its share is slowed, not stopped.
    pub cpu: f64,
    /// Threads for each pipeline. By default `cpu`, rounded up.
    workers: Option<Count>,
    pub pipelines: Count,
    /// The most that a stage may set as its own `deadline`.
    pub deadline: Span,
    /// The most that a stage may set as its own `output`.
    pub output: Size,
    /// The stored state of all keyed stages.
    pub state: Size,
    /// The size of one plugin's file.
    pub component: Size,
    /// The processor time that compiling one plugin may take.
    pub compile_time: Span,
    /// The memory that compiling one plugin may take, in a process of its own.
    pub compile_memory: Size,
    /// Plugins' log messages. Those over the rate are dropped and counted.
    pub log_rate: Rate,
    /// How many metrics the plugins may name. Updates to further ones are counted as refused.
    pub metrics: Count,
    /// HTTP calls, retries included. Those over the rate wait.
    pub http_rate: Rate,
}

impl Default for TenantLimits {
    fn default() -> Self {
        Self {
            memory: Size(2 << 30),
            cpu: 1.0,
            workers: None,
            pipelines: Count(256),
            deadline: Span::seconds(60),
            output: Size(128 << 20),
            state: Size(1 << 30),
            component: Size(64 << 20),
            compile_time: Span::seconds(180),
            compile_memory: Size(2 << 30),
            log_rate: Rate::per_second(50),
            metrics: Count(1000),
            http_rate: Rate::per_second(200),
        }
    }
}

const MOST_WORKERS: usize = 128;

impl TenantLimits {
    pub fn workers(&self) -> usize {
        self.workers.map_or(self.cpu.ceil() as usize, |count| count.0).min(MOST_WORKERS)
    }
}

impl HostManifest {
    pub fn load(path: &Path) -> Result<Self, Usage> {
        Document::read(&Place::anywhere(path), Scope::default(), Self::interpret)
    }

    fn interpret(document: Document, value: Value<'_>) -> Result<Self, Usage> {
        let root: Root = document.deserialize(value)?;
        let listen = parse_address(root.listen.as_deref().unwrap_or("127.0.0.1:8080"));
        let listen = listen.map_err(|why| document.error(&["listen"], why))?;
        let mut host = Self { listen, admin_token: root.admin_token, scopes: Vec::new(), document };
        if host.admin_token.as_ref().is_some_and(|token| token.expose().trim().is_empty()) {
            return Err(
                host.error(&["admin_token"], "the token is empty; set one, or remove the key")
            );
        }
        for (name, mut tenant) in root.tenant {
            for (grant, source) in &mut tenant.hub {
                let connection = source.connection.as_ref().map(|it| it.expose().to_lowercase());
                if !connection.is_some_and(|connection| connection.contains("entitypath=")) {
                    source.hub.get_or_insert_with(|| grant.clone());
                }
            }
            check_name(&host.document, &["tenant", &name], &name)?;
            let scope = host.scope_of(Tenant { name, ..tenant })?;
            host.scopes.push(scope);
        }
        Ok(host)
    }

    fn scope_of(&self, tenant: Tenant) -> Result<Scope, Usage> {
        let name = &tenant.name;
        let fail = |key: &[&str], why: String| self.error(&[&["tenant", name], key].concat(), why);
        let root = disk::normalize(&self.document.folder.path().join(&tenant.root));
        let disk = std::fs::create_dir_all(&root).and_then(|()| Disk::confined_to(&root));
        let disk =
            disk.map_err(|why| fail(&["root"], format!("cannot open {}: {why}", root.display())))?;
        let root = disk::without_links(&root);
        if disk::without_links(self.document.file.path()).starts_with(&root) {
            let why = "this manifest, with its secrets, is inside the root; move it out";
            return Err(fail(&["root"], why.to_owned()));
        }
        if !(0.01..=1024.0).contains(&tenant.limits.cpu) {
            return Err(fail(&["limits", "cpu"], "give a number of cores from 0.01 up".to_owned()));
        }
        for (grant, storage) in &tenant.storage {
            match Location::parse(&storage.url, &root) {
                Ok(Location::Azure(_)) => {}
                other => {
                    let why = other.err().unwrap_or("this must be an Azure Storage URL".to_owned());
                    return Err(fail(&["storage", grant, "url"], why));
                }
            }
        }
        for (grant, cluster) in &tenant.cassandra {
            cluster.check(&self.document, &["tenant", name, "cassandra", grant])?;
        }
        if let Some(token) = &tenant.token {
            let mut others = self.tenants().map(|other| &other.token).chain([&self.admin_token]);
            let is_same = |other: &Secret| other.expose() == token.expose();
            if token.expose().trim().is_empty() || others.any(|it| it.as_ref().is_some_and(is_same))
            {
                return Err(fail(&["token"], "give each tenant a token of its own".to_owned()));
            }
        }
        for (other, other_root) in
            self.tenants().zip(self.scopes.iter().flat_map(|it| it.disk.root()))
        {
            if other_root.starts_with(&root) || root.starts_with(other_root) {
                let why = format!("the root overlaps that of {:?}; give each its own", other.name);
                return Err(fail(&["root"], why));
            }
        }
        Ok(Scope { budget: Arc::new(budget_of(&tenant)), tenant: Some(Arc::new(tenant)), disk })
    }

    pub fn tenants(&self) -> impl Iterator<Item = &Tenant> {
        self.scopes.iter().filter_map(|scope| scope.tenant.as_deref())
    }

    pub fn error(&self, key: &[&str], message: impl std::fmt::Display) -> Usage {
        self.document.error_in_table(key, message)
    }
}

fn budget_of(Tenant { limits, endpoint, .. }: &Tenant) -> Budget {
    let pool = |key: &str, size: Size| Pool::limited(size.0, format!("`limits.{key}` of {size}"));
    let rates = endpoint.iter().filter_map(|(name, spec)| Some((name.clone(), spec.rate?.0)));
    Budget {
        memory: pool("memory", limits.memory),
        state: pool("state", limits.state),
        metrics: Pool::limited(
            limits.metrics.0,
            format!("`limits.metrics` of {}", limits.metrics.0),
        ),
        cpu: Cpu::limited(limits.cpu),
        log: Some(Allowance::new(limits.log_rate.0.as_secs_f64().recip())),
        http: Turns::new(limits.http_rate.0, rates),
    }
}

/// `127.0.0.1:8080`, `localhost:8080`, or a port alone, which is on loopback.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':').parse();
    let on_loopback = port.map(|port: u16| SocketAddr::from(([127, 0, 0, 1], port)));
    on_loopback.or_else(|_| text.parse()).map_err(|_| {
        format!("{text:?} is not an address to listen on; write one like \"127.0.0.1:8080\"")
    })
}
