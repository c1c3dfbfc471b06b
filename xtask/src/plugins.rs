//! Builds plugins into components.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use wit_component::ComponentEncoder;

use crate::toolchain::{TARGET, Toolchain};
use crate::workspace::{Member, Workspace};
use crate::{digest, shell};

const BUNDLED_SOURCES: &str = "plugins";
const FIXTURE_SOURCES: &str = "tests/plugins";
/// The components that the host embeds.
const BUNDLE: &str = "host/bundled";

#[derive(clap::Args)]
pub struct Options {
    /// The plugins to build; all of them by default
    names: Vec<String>,
    /// Builds nothing, and fails if a component in host/bundled is older than its sources
    #[arg(long, conflicts_with_all = ["fixtures", "fresh"])]
    check: bool,
    /// Builds the plugins of tests/plugins instead, into the target folder's `components`
    #[arg(long, conflicts_with = "fresh")]
    fixtures: bool,
    /// Builds into the target folder's `components`, and leaves host/bundled alone
    #[arg(long)]
    fresh: bool,
}

pub fn run(workspace: &Workspace, options: &Options) -> Result<()> {
    let names = &options.names;
    if options.check {
        check_bundle(workspace, names)
    } else if options.fixtures {
        build_fixtures(workspace, names)
    } else if options.fresh {
        build_bundled(workspace, names)
    } else {
        build(workspace, &stale(workspace, names)?, &workspace.root.join(BUNDLE))
    }
}

/// Where components that are not committed go.
pub fn components_folder(workspace: &Workspace) -> PathBuf {
    workspace.target.join("components")
}

/// Builds bundled plugins from source into [`components_folder`]. No names means all.
pub fn build_bundled(workspace: &Workspace, names: &[String]) -> Result<()> {
    build(workspace, &choose(workspace, BUNDLED_SOURCES, names)?, &components_folder(workspace))
}

/// Builds the plugins that only tests use into [`components_folder`]. No names means all.
pub fn build_fixtures(workspace: &Workspace, names: &[String]) -> Result<()> {
    build(workspace, &choose(workspace, FIXTURE_SOURCES, names)?, &components_folder(workspace))
}

/// Fails if a committed component was not built from the present sources. No names means all.
pub fn check_bundle(workspace: &Workspace, names: &[String]) -> Result<()> {
    let stale = stale(workspace, names)?;
    let names = stale.iter().map(|plugin| plugin.name.as_str()).collect::<Vec<_>>().join(", ");
    ensure!(
        stale.is_empty(),
        "{BUNDLE} is out of date for {names}; run `cargo xtask plugins` and commit the result"
    );
    Ok(())
}

fn choose<'a>(workspace: &'a Workspace, folder: &str, names: &[String]) -> Result<Vec<&'a Member>> {
    let mut plugins = workspace.members_in(folder);
    let known: Vec<&str> = plugins.iter().map(|plugin| plugin.name.as_str()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        bail!("no plugin {name:?} in {folder}/; choose from {known:?}");
    }
    plugins.retain(|plugin| names.is_empty() || names.contains(&plugin.name));
    Ok(plugins)
}

fn stale<'a>(workspace: &'a Workspace, names: &[String]) -> Result<Vec<&'a Member>> {
    let mut stale = Vec::new();
    for plugin in choose(workspace, BUNDLED_SOURCES, names)? {
        let recorded = digest::of_component(&component_path(&workspace.root.join(BUNDLE), plugin));
        if recorded != Some(digest::of_sources(workspace, plugin)?) {
            stale.push(plugin);
        }
    }
    Ok(stale)
}

fn build(workspace: &Workspace, plugins: &[&Member], folder: &Path) -> Result<()> {
    if plugins.is_empty() {
        eprintln!("Nothing to build");
        return Ok(());
    }
    let toolchain = Toolchain::find()?;
    fs::create_dir_all(folder)?;
    for plugin in plugins {
        let component = compile(workspace, &toolchain, plugin)
            .with_context(|| format!("cannot build the plugin {:?}", plugin.name))?;
        // Renamed into place, since a build of the host may be reading it.
        let path = component_path(folder, plugin);
        let partial = path.with_extension("partial");
        fs::write(&partial, &component)?;
        fs::rename(&partial, &path)?;
        eprintln!("Wrote {} ({} KiB)", path.display(), component.len() / 1024);
    }
    Ok(())
}

/// One plugin at a time: built together, each would get the features that the others ask for.
fn compile(workspace: &Workspace, toolchain: &Toolchain, plugin: &Member) -> Result<Vec<u8>> {
    // Taken first, so that an edit during the build leaves the component stale.
    let digest = digest::of_sources(workspace, plugin)?;
    let target = workspace.target.join("wasm");
    shell::run(
        toolchain
            .build(&workspace.root, &[])
            .args(["--profile=plugin", "--package", &plugin.name, "--target-dir"])
            .arg(&target),
    )?;
    let module = format!("{TARGET}/plugin/{}.wasm", plugin.name.replace('-', "_"));
    let module = fs::read(target.join(module)).context("its crate-type must be \"cdylib\"")?;
    let mut component = ComponentEncoder::default().validate(true).module(&module)?.encode()?;

    let text = String::from_utf8_lossy(&component);
    for (folder, _) in toolchain.private_folders(&workspace.root) {
        // A folder as short as `/src` or `/usr` is part of too many innocent paths.
        let is_telling = folder.components().count() > 2;
        let leaked = is_telling && text.contains(&*folder.to_string_lossy());
        ensure!(!leaked, "it holds the path {folder:?}; look for `env!` in its sources");
    }
    digest::stamp(&mut component, &digest);
    Ok(component)
}

fn component_path(folder: &Path, plugin: &Member) -> PathBuf {
    folder.join(format!("{}.wasm", plugin.name))
}
