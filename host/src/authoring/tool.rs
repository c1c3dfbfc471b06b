//! Running a language's own tools.

use std::io::{self, ErrorKind};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

use crate::error::Usage;

/// Runs a tool with its output on our standard error. `install` says how to get a missing one.
pub(super) fn run(command: &mut Command, install: &str) -> Result<()> {
    capture(command.stdout(io::stderr()), install).map(drop)
}

/// As [`run`], but gives the tool's standard output.
pub(super) fn capture(command: &mut Command, install: &str) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = match command.stdin(Stdio::null()).stderr(Stdio::inherit()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!(Usage(format!("{program} is not installed; {install}")))
        }
        other => other.with_context(|| format!("cannot start {program}"))?,
    };
    ensure!(output.status.success(), "{program} failed, as it says above");
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A tool's standard output, if it is there and succeeds. What else it says is dropped.
pub(super) fn read(command: &mut Command) -> Option<String> {
    let output = command.stdin(Stdio::null()).output().ok().filter(|it| it.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
