//! What `cargo xtask test` builds for the tests, beside the host.

use std::path::Path;
use std::process::Command;

use super::{Process, Project};

fn built(path: &str) -> String {
    let path = Path::new(env!("CARGO_BIN_EXE_weir")).ancestors().nth(2).unwrap().join(path);
    assert!(path.exists(), "there is no {}; run `cargo xtask test`", path.display());
    path.display().to_string()
}

/// The path of a plugin that was built from source.
pub fn component(name: &str) -> String {
    built(&format!("components/{name}.wasm"))
}

impl Project {
    /// Starts `weir run` on a faulty disk. `tests/faulty-disk` says what the variables mean.
    pub fn start_faulty(&self, faults: &[(&str, &str)], flags: &[&str]) -> Process {
        Process::spawn(
            &mut self.faulty_command(faults, &[&["run", "pipeline.toml"], flags].concat()),
        )
    }

    pub fn faulty_command(&self, faults: &[(&str, &str)], arguments: &[&str]) -> Command {
        let mut command = self.command(arguments);
        command
            .env("LD_PRELOAD", built("debug/libfaulty_disk.so"))
            .env("FAULT_ROOT", self.path("out"));
        command.envs(faults.iter().copied());
        command
    }
}

impl Process {
    /// Waits until the process has been stopped by SIGSTOP.
    #[track_caller]
    pub fn wait_until_frozen(&mut self) {
        self.wait_until("it froze", |process| {
            std::fs::read_to_string(format!("/proc/{}/status", process.id()))
                .is_ok_and(|it| it.contains("State:\tT"))
        });
    }
}
