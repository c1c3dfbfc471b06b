//! Plugins in JavaScript or TypeScript. The SDK's `build.js` runs esbuild and componentize-js.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};
use include_dir::{Dir, include_dir};
use serde::Deserialize;

use super::about::{self, About, Package, Settings};
use super::files::{self, File};
use super::{Language, sdk, tool};
use crate::error::Usage;

/// The `package.json` that `weir new` writes. Its `devDependencies` are what `build.js` needs.
const TEMPLATE: &str = include_str!("../../templates/js/all/package.json.in");

const INSTALL_NODE: &str = "get Node.js 20 or later from https://nodejs.org, or run one of:\n    \
                            sudo apt-get install nodejs npm\n    brew install node";

static SDK: Dir = include_dir!("$WEIR_EMBEDDED_JS_SDK");

#[derive(Deserialize)]
struct PackageJson {
    #[serde(flatten)]
    package: Package,
    main: String,
    weir: Settings,
    #[serde(default, rename = "devDependencies")]
    tools: Tools,
}

type Tools = std::collections::BTreeMap<String, String>;

pub(super) fn sdk(folder: &Path) -> Vec<File> {
    files::under(&SDK, folder)
}

pub(super) fn build(folder: &Path) -> Result<Vec<u8>> {
    let PackageJson { package, main, weir, tools } = about::read(
        &folder.join(Language::JavaScript.marker()),
        |text| serde_json::from_str::<PackageJson>(text),
        r#"a "name", "main": "plugin.js", and "weir": { "kind": "transform" } or "keyed""#,
    )?;
    tool::capture(Command::new("node").arg("--version"), INSTALL_NODE)?;
    check_tools(folder, &tools)?;

    let work = tempfile::tempdir()?;
    let about = serde_json::to_string(&About { package, settings: weir })?;
    let script = Path::new(sdk::FOLDER).join(Language::JavaScript.folder()).join("build.js");
    let mut node = Command::new("node");
    node.current_dir(folder).arg(script).args([main, about]).arg(work.path());
    tool::run(&mut node, INSTALL_NODE)?;
    Ok(fs::read(work.path().join("plugin.wasm"))?)
}

/// Looks where Node.js will: in the project, and in each folder above it.
fn check_tools(folder: &Path, listed: &Tools) -> Result<()> {
    let template = serde_json::from_str::<PackageJson>(&TEMPLATE.replace("{{kind}}", "keyed"))?;
    let mut missing = template.tools;
    missing.retain(|name, _| {
        !folder
            .ancestors()
            .any(|it| it.join("node_modules").join(name).join("package.json").is_file())
    });
    let Some(first) = missing.keys().next() else { return Ok(()) };
    let mut command = "npm install".to_owned();
    if !missing.keys().all(|name| listed.contains_key(name)) {
        command.push_str(" --save-dev --save-exact");
        command.extend(missing.iter().map(|(name, version)| format!(" {name}@{version}")));
    }
    bail!(Usage(format!("{first} is not installed; in {}, run:\n    {command}", folder.display())))
}
