//! Compiles a tenant's component in a child process.
//!
//! A component can be made to take any amount of time and memory to compile. The child limits
//! itself before it reads a byte, so the system ends it and the host carries on.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result, bail};
use wasmtime::Engine;

use super::engine::config;
use crate::manifest::TenantLimits;
use crate::terminal::shorten;

/// The hidden subcommand that the child runs.
pub const COMMAND: &str = "compile-plugin";

#[derive(clap::Args)]
pub struct Compiler {
    seconds: u64,
    bytes: u64,
}

impl Compiler {
    /// The child's side: a component comes on standard input, and its native code goes out.
    pub fn run(&self) -> Result<()> {
        self.limit_self()?;
        let mut wasm = Vec::new();
        io::stdin().read_to_end(&mut wasm)?;
        let engine = Engine::new(config().parallel_compilation(false))?;
        Ok(io::stdout().write_all(&engine.precompile_component(&wasm)?)?)
    }

    #[cfg(unix)]
    fn limit_self(&self) -> io::Result<()> {
        use rustix::process::{self, Resource, Rlimit};

        let limits = [
            (Resource::Cpu, self.seconds, self.seconds.saturating_add(1)),
            (Resource::Data, self.bytes, self.bytes),
            (Resource::Core, 0, 0),
        ];
        for (resource, soft, hard) in limits {
            let most = process::getrlimit(resource).maximum.unwrap_or(u64::MAX);
            let (current, maximum) = (Some(soft.min(most)), Some(hard.min(most)));
            process::setrlimit(resource, Rlimit { current, maximum })?;
        }
        #[cfg(target_os = "linux")]
        process::set_parent_process_death_signal(Some(process::Signal::KILL))?;
        process::nice(10)?;
        Ok(())
    }

    #[cfg(not(unix))]
    fn limit_self(&self) -> io::Result<()> {
        Err(io::Error::other("tenants' plugins can be compiled within limits only on Unix"))
    }
}

/// The host's side. This blocks until the child has ended.
pub(super) fn compile_in_child(wasm: &[u8], limits: &TenantLimits) -> Result<Vec<u8>> {
    let seconds = limits.compile_time.0.as_secs_f64().ceil().max(1.0) as u64;
    let mut child = Command::new(own_binary()?)
        .args([COMMAND, &seconds.to_string(), &limits.compile_memory.0.to_string()])
        .env_clear()
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .context("cannot start the compiler")?;
    // A child that has died takes no more, and its status says why.
    let _ = child.stdin.take().map(|mut input| input.write_all(wasm));
    let output = child.wait_with_output()?;
    let said = String::from_utf8_lossy(&output.stderr);
    if output.status.success() {
        Ok(output.stdout)
    } else if ran_out_of_time(output.status) {
        bail!("it takes longer than the tenant's `limits.compile_time` of {}", limits.compile_time)
    } else if output.status.code().is_none() || said.contains("out of memory") {
        bail!(
            "it takes more than the tenant's `limits.compile_memory` of {}",
            limits.compile_memory
        )
    } else {
        bail!("{}", shorten(said.trim().trim_start_matches("error: "), 1024))
    }
}

/// The code must come from this very version, though the file may have been replaced since.
fn own_binary() -> io::Result<PathBuf> {
    if cfg!(target_os = "linux") { Ok("/proc/self/exe".into()) } else { std::env::current_exe() }
}

#[cfg(unix)]
fn ran_out_of_time(status: ExitStatus) -> bool {
    std::os::unix::process::ExitStatusExt::signal(&status)
        == Some(rustix::process::Signal::XCPU.as_raw())
}

#[cfg(not(unix))]
fn ran_out_of_time(_: ExitStatus) -> bool {
    false
}
