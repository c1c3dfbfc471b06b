//! A `weir` process under test.

use std::fs;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::DEADLINE;

/// It is killed when this is dropped.
pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.stdout).unwrap()).into_owned()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.stderr).unwrap()).into_owned()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Polls until `condition` holds. The process must not end first.
    #[track_caller]
    pub fn wait_until(&mut self, what: &str, mut condition: impl FnMut(&Self) -> bool) {
        let began = std::time::Instant::now();
        loop {
            let was_running = self.is_running();
            if condition(self) {
                return;
            }
            assert!(was_running, "it ended before {what}:\n{}", self.stderr());
            assert!(began.elapsed() < DEADLINE, "gave up waiting until {what}:\n{}", self.stderr());
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
    }

    /// Waits until its server is up.
    #[track_caller]
    pub fn listening_url(&mut self) -> String {
        let url = |process: &Self| {
            let log = process.stderr();
            Some(log.split_once("listening on ")?.1.split_once([' ', '\n', '"'])?.0.to_owned())
        };
        self.wait_until("it listened", |process| url(process).is_some());
        url(self).unwrap()
    }

    /// Waits for it to end by itself.
    #[track_caller]
    pub fn wait(mut self) -> Finished {
        let began = std::time::Instant::now();
        while self.is_running() {
            assert!(began.elapsed() < DEADLINE, "it does not end:\n{}", self.stderr());
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        let (stdout, stderr) = (self.stdout(), self.stderr());
        assert!(!stderr.contains("thread '"), "it panicked:\n{stderr}");
        Finished { code: self.child.wait().unwrap().code(), stdout, stderr }
    }

    /// Sends SIGTERM, and expects a clean exit.
    #[track_caller]
    pub fn stop(mut self) -> Finished {
        self.signal(Signal::TERM);
        self.wait().succeeded()
    }

    #[track_caller]
    pub fn kill(mut self) -> Finished {
        self.signal(Signal::KILL);
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Expects this exit code, and each of `phrases` on standard error.
    #[track_caller]
    pub fn failed(self, code: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self.said(phrases)
    }

    #[track_caller]
    pub fn said(self, phrases: &[&str]) -> Self {
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in:\n{}", self.stderr);
        }
        self
    }
}
