//! Plugins in Python, built by componentize-py.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};
use include_dir::{Dir, include_dir};
use serde::Deserialize;

use super::about::{self, About, Package, Settings, World};
use super::files::{self, File};
use super::{Language, sdk, tool};
use crate::error::Usage;

const TOOL: &str = "componentize-py";
const REQUIREMENT: &str = "componentize-py==0.25.1";
const SOURCE: &str = "plugin.py";
/// The module that the tool is pointed at.
const ENTRY: &str = "weir_entry";
const ENVIRONMENT: &str = ".venv";
const PROGRAMS: &str = if cfg!(windows) { "Scripts" } else { "bin" };

static SDK: Dir = include_dir!("$WEIR_EMBEDDED_PYTHON_SDK");

#[derive(Deserialize)]
struct PyProject {
    project: Package,
    tool: Tools,
}

#[derive(Deserialize)]
struct Tools {
    weir: Settings,
}

pub(super) fn sdk(folder: &Path) -> Vec<File> {
    files::under(&SDK, folder)
}

pub(super) fn build(folder: &Path) -> Result<Vec<u8>> {
    let PyProject { project, tool } = about::read(
        &folder.join(Language::Python.marker()),
        |text| toml::from_str::<PyProject>(text),
        "a `name` under [project], and `kind = \"transform\"` or \"keyed\" under [tool.weir]",
    )?;
    if !folder.join(SOURCE).is_file() {
        bail!(Usage(format!("there is no {SOURCE} in {}; put the plugin there", folder.display())));
    }
    let (world, class) = match tool.weir.kind {
        World::Transform => ("transform", "TransformPlugin"),
        World::Keyed => ("keyed", "KeyedPlugin"),
    };
    let work = tempfile::tempdir()?;
    let about = About { package: project, settings: tool.weir };
    fs::write(work.path().join(format!("{ENTRY}.py")), entry(class, &about)?)?;

    let (sdk, output) = (folder.join(sdk::FOLDER), work.path().join("plugin.wasm"));
    let mut command = componentize(folder);
    command.args(["--quiet", "--world", world, "--wit-path"]).arg(sdk.join("wit"));
    command.args(["componentize", ENTRY, "--output"]).arg(&output);
    for path in [folder, &sdk.join(Language::Python.folder()), work.path()] {
        command.arg("--python-path").arg(path);
    }
    let install = format!(
        "in {}, run:\n    python3 -m venv {ENVIRONMENT} && {ENVIRONMENT}/{PROGRAMS}/pip install {REQUIREMENT}",
        folder.display()
    );
    tool::run(&mut command, &install)?;
    Ok(fs::read(output)?)
}

/// The project's own environment comes first, for the tool and for the plugin's packages.
fn componentize(folder: &Path) -> Command {
    let environment = folder.join(ENVIRONMENT);
    let own = environment.join(PROGRAMS).join(TOOL).with_extension(std::env::consts::EXE_EXTENSION);
    let mut command = Command::new(if own.is_file() { &own } else { Path::new(TOOL) });
    if environment.is_dir() {
        command.env("VIRTUAL_ENV", environment);
    }
    command.current_dir(folder);
    command
}

/// A JSON object of strings is a Python literal too.
fn entry(class: &str, about: &About) -> Result<String> {
    let about = serde_json::to_string(about)?;
    Ok(format!(
        "from weir_sdk._component import Component, load\n\
         plugin = load({about})\n\
         def {class}() -> Component: return plugin\n"
    ))
}
