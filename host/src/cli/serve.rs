//! `weir serve`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use tokio_util::task::TaskTracker;

use super::signal;
use crate::admin::{self, Admin, Tokens};
use crate::disk::without_links;
use crate::error::Usage;
use crate::manifest::HostManifest;
use crate::sandbox::Sandbox;
use crate::source::eventhubs::Target;
use crate::tenant::{Host, Tenancy};

#[derive(clap::Args)]
pub struct Args {
    /// The host manifest: its tenants, and their grants and limits
    manifest: PathBuf,
}

pub async fn run(args: Args) -> Result<()> {
    let shutdown = signal::shutdown();
    let (manifest, sandbox) = (HostManifest::load(&args.manifest)?, Arc::new(Sandbox::new()?));
    check(&manifest, &sandbox)?;
    raise_open_files_limit();
    let mut tokens = Tokens::default();
    manifest.admin_token.iter().for_each(|token| tokens.add(token, None));
    for tenant in manifest.tenants() {
        tenant.token.iter().for_each(|token| tokens.add(token, Some(&tenant.name)));
    }
    let listener = admin::bind(manifest.listen, &tokens, "set `admin_token`").await?;

    let host = Host { sandbox, fleet: Arc::default(), shutdown, tasks: TaskTracker::new() };
    let tenants = manifest.scopes.into_iter().map(|scope| Tenancy::start(scope, host.clone()));
    let tenants = tenants.collect::<Result<_>>()?;
    let _server = admin::serve(listener, Admin { fleet: host.fleet.clone(), tokens, tenants });
    host.shutdown.stop.cancelled().await;
    host.tasks.close();
    host.tasks.wait().await;
    Ok(())
}

/// The operator's mistakes that the manifest cannot find by itself.
fn check(manifest: &HostManifest, sandbox: &Sandbox) -> Result<(), Usage> {
    let cache = sandbox.cache_folder().and_then(|folder| std::path::absolute(folder).ok());
    let cache = cache.map(|folder| without_links(&folder));
    for (tenant, scope) in manifest.tenants().zip(&manifest.scopes) {
        if cache.as_ref().zip(scope.disk.root()).is_some_and(|(it, root)| it.starts_with(root)) {
            let why = "the cache of native code is inside the root; set WEIR_CACHE_DIR to a folder outside";
            return Err(manifest.error(&["tenant", &tenant.name, "root"], why));
        }
        for (grant, hub) in &tenant.hub {
            Target::new(hub).map_err(|bad| {
                manifest.error(&["tenant", &tenant.name, "hub", grant, bad.key], bad.message)
            })?;
        }
    }
    Ok(())
}

/// The usual soft limit of 1,024 is too few for hundreds of pipelines.
fn raise_open_files_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    }
}
