//! A user's folder: a manifest, input files, and the tables that come out.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::{Finished, Process};

/// Commands run in the folder, with `OUT` set to its `out`. By convention the manifest is
/// `pipeline.toml`, and its state is `out/state`.
pub struct Project {
    folder: TempDir,
    env: Vec<(String, String)>,
}

impl Project {
    pub fn empty() -> Self {
        let mut project = Self { folder: TempDir::new().unwrap(), env: Vec::new() };
        project.set("OUT", project.path("out").display());
        project
    }

    /// `manifest` lacks only its `name` and `state`.
    pub fn new(manifest: &str) -> Self {
        let project = Self::empty();
        project.manifest(manifest);
        project
    }

    pub fn manifest(&self, manifest: &str) {
        self.write(
            "pipeline.toml",
            format!("name = \"test\"\nstate = \"${{OUT}}/state\"\n{manifest}"),
        );
    }

    /// Replaces text in the manifest.
    #[track_caller]
    pub fn edit(&self, from: &str, to: &str) {
        let manifest = self.read("pipeline.toml");
        assert!(manifest.contains(from), "the manifest has no {from:?}");
        self.write("pipeline.toml", manifest.replace(from, to));
    }

    pub fn set(&mut self, name: &str, value: impl ToString) {
        self.env.push((name.to_owned(), value.to_string()));
    }

    pub fn set_all(&mut self, variables: Vec<(String, String)>) {
        self.env.extend(variables);
    }

    pub fn variables(&self) -> Vec<(String, String)> {
        self.env.clone()
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn append(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        let mut file = OpenOptions::new().create(true).append(true).open(self.path(name)).unwrap();
        file.write_all(content.as_ref()).unwrap();
    }

    /// `weir`, with none of this machine's variables. Unless a test says otherwise, Key Vault and
    /// both ways of signing in to Entra lead to a closed loopback port.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_weir"));
        command.args(arguments).current_dir(&self.folder).stdin(Stdio::null()).env_clear();
        command.env("WEIR_CACHE_DIR", env!("CARGO_TARGET_TMPDIR"));
        command.env("AZURE_POD_IDENTITY_AUTHORITY_HOST", "http://127.0.0.1:1");
        command.env("AZURE_AUTHORITY_HOST", "http://127.0.0.1:1");
        command.env("WEIR_KEY_VAULT_URL", "http://127.0.0.1:1/{vault}");
        command.envs(self.env.iter().cloned());
        command
    }

    pub fn spawn(&self, arguments: &[&str]) -> Process {
        Process::spawn(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn weir(&self, arguments: &[&str]) -> Finished {
        self.spawn(arguments).wait()
    }

    /// Starts `weir run pipeline.toml`.
    pub fn start(&self, flags: &[&str]) -> Process {
        self.spawn(&[&["run", "pipeline.toml"], flags].concat())
    }

    #[track_caller]
    pub fn try_run(&self, flags: &[&str]) -> Finished {
        self.start(flags).wait()
    }

    #[track_caller]
    pub fn run(&self, flags: &[&str]) -> Finished {
        self.try_run(flags).succeeded()
    }

    /// The rows of the table `OUT/name`, ordered by their JSON text. None if it is not there yet.
    #[track_caller]
    pub fn rows(&self, name: &str) -> Vec<Value> {
        let out = &self.env.iter().rfind(|(variable, _)| variable == "OUT").unwrap().1;
        let shown = self.weir(&["show", &format!("{out}/{name}"), "--format", "jsonl"]);
        if shown.stderr.contains("there is no Delta table") {
            return Vec::new();
        }
        let shown = shown.succeeded().stdout;
        let mut lines: Vec<&str> = shown.lines().collect();
        lines.sort();
        lines.into_iter().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Some columns of a table, each row as its values with spaces between, in order.
    #[track_caller]
    pub fn columns(&self, name: &str, columns: &[&str]) -> Vec<String> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let line =
            |row: &Value| columns.iter().map(|it| text(&row[it])).collect::<Vec<_>>().join(" ");
        let mut lines: Vec<String> = self.rows(name).iter().map(line).collect();
        lines.sort();
        lines
    }

    /// An `int` column of a table, in ascending order.
    #[track_caller]
    pub fn ints(&self, name: &str, column: &str) -> Vec<i64> {
        let mut ints: Vec<_> =
            self.rows(name).iter().map(|row| row[column].as_i64().unwrap()).collect();
        ints.sort();
        ints
    }

    #[track_caller]
    pub fn dead_letters(&self) -> Vec<Value> {
        self.rows("state/dead-letters")
    }
}
