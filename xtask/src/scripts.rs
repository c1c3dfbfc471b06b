//! The tools that check and build the repository's Python and JavaScript.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::workspace::Workspace;
use crate::{peers, shell};

/// The tests check that `weir build` recommends this version of componentize-py.
const PYTHON_TOOLS: [&str; 3] = ["componentize-py==0.25.1", "mypy==2.5.0", "ruff==0.17.5"];
const JS_TEMPLATE: &str = "host/templates/js/all/package.json.in";
const NPM_INSTALL: [&str; 5] =
    ["install", "--no-audit", "--no-fund", "--no-package-lock", "--loglevel=error"];

/// Installs what `weir build` needs for both languages.
pub fn install(workspace: &Workspace) -> Result<()> {
    python_tools(workspace)?;
    let template: Value =
        serde_json::from_str(&fs::read_to_string(workspace.root.join(JS_TEMPLATE))?)?;
    let package = json!({ "devDependencies": template["devDependencies"] }).to_string();
    peers::once(&workspace.target.join("peers/js-tools"), &package, |folder| {
        fs::write(folder.join("package.json"), &package)?;
        shell::run(Command::new("npm").args(NPM_INSTALL).current_dir(folder))
    })
}

pub fn lint(workspace: &Workspace) -> Result<()> {
    lint_python(workspace)?;
    lint_javascript(&workspace.root)
}

fn lint_python(workspace: &Workspace) -> Result<()> {
    let (root, tools) = (&workspace.root, python_tools(workspace)?);
    let tool = |name: &str| {
        let mut command = Command::new(tools.join("bin").join(name));
        command.current_dir(root);
        command
    };
    shell::run(tool("ruff").args(["check", "--no-cache"]))?;
    shell::run(tool("ruff").args(["format", "--check", "--no-cache"]))?;

    // The SDK is checked against the modules that a build would generate from today's WIT.
    let bindings = tools.join("bindings");
    if bindings.exists() {
        fs::remove_dir_all(&bindings)?;
    }
    let both_worlds = ["--quiet", "--wit-path=wit", "--world=transform", "--world=keyed"];
    shell::run(tool("componentize-py").args(both_worlds).arg("bindings").arg(&bindings))?;
    let path = std::env::join_paths([root.join("guest-sdk/python"), bindings])?;
    // One at a time, since every plugin is a module of the same name.
    let plugins =
        shell::read(Command::new("git").current_dir(root).args(["ls-files", "*/plugin.py"]))?;
    ["guest-sdk/python/weir_sdk"].into_iter().chain(plugins.lines()).try_for_each(|source| {
        let mut mypy = tool("mypy");
        mypy.env("MYPYPATH", &path).env("MYPY_CACHE_DIR", tools.join("mypy-cache"));
        shell::run(mypy.args(["--no-error-summary", source]))
    })
}

/// These tools go into the root, where editors look for them too.
fn lint_javascript(root: &Path) -> Result<()> {
    shell::run(Command::new("npm").current_dir(root).args(NPM_INSTALL))
        .context("the JavaScript linters need Node.js 20.19 or later")?;
    let tool = |name: &str, arguments: [&str; 2]| {
        let program = root.join("node_modules/.bin").join(name);
        shell::run(Command::new(program).current_dir(root).args(arguments))
    };
    tool("eslint", ["--max-warnings", "0"])?;
    tool("tsc", ["--project", "tsconfig.json"])?;
    tool("tsc", ["--project", "tsconfig.node.json"])
}

/// Gives their virtual environment.
fn python_tools(workspace: &Workspace) -> Result<PathBuf> {
    let folder = workspace.target.join("peers/python-tools");
    peers::once(&folder, &PYTHON_TOOLS.join(" "), |folder| {
        shell::run(peers::pip_install(folder)?.args(PYTHON_TOOLS))
    })?;
    Ok(folder)
}
