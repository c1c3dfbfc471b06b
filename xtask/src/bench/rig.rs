//! What the speed benchmarks run on: the binary, the inputs, and the peers.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Result;

use super::inputs::Inputs;
use super::measure::{Cost, fresh_folder};
use crate::workspace::Workspace;
use crate::{peers, shell};

pub struct Rig<'a> {
    pub workspace: &'a Workspace,
    pub weir: &'a Path,
    pub inputs: Inputs,
    pub scratch: PathBuf,
    pub tries: usize,
    /// The folder of acceptance manifests and public data, if it lies beside the checkout.
    shared: Option<PathBuf>,
}

impl<'a> Rig<'a> {
    pub fn new(workspace: &'a Workspace, weir: &'a Path, tries: usize) -> Result<Self> {
        let shared = workspace.root.parent().map(|it| it.join("shared")).filter(|it| it.is_dir());
        let (bench, root) = (workspace.target.join("bench"), &workspace.root);
        let inputs = Inputs::make(weir, &bench.join("inputs"), root, shared.as_deref())?;
        fresh_folder(&bench.join("speed"))?;
        Ok(Self { workspace, weir, inputs, scratch: bench.join("speed"), tries, shared })
    }

    fn source(&self, name: &str) -> PathBuf {
        self.workspace.root.join("xtask/bench").join(name)
    }

    /// The acceptance manifest for `work`, or else our own for the same job.
    pub fn manifest(&self, work: &str) -> PathBuf {
        let accepted =
            self.shared.as_ref().map(|it| it.join(format!("acceptance/{work}-stream.toml")));
        accepted.filter(|it| it.exists()).unwrap_or_else(|| self.source(&format!("{work}.toml")))
    }

    /// Writes a manifest that lacks only its name and its state.
    pub fn write_manifest(&self, name: &str, text: &str) -> Result<PathBuf> {
        let path = self.scratch.join(format!("{name}.toml"));
        fs::write(&path, format!("name = '{name}'\nstate = '${{OUT}}/state'\n{text}"))?;
        Ok(path)
    }

    /// `weir VERB MANIFEST`, with `OUT` set to a folder of the scratch space.
    pub fn weir(&self, verb: &str, manifest: &Path, out: &str) -> Command {
        let mut command = Command::new(self.weir);
        command.arg(verb).arg(manifest).envs(self.inputs.variables.clone());
        command.env("OUT", self.scratch.join(out)).stdout(Stdio::null());
        command
    }

    /// Fills the cache of compiled plugins, and empties `out`.
    pub fn prepare(
        &self,
        manifest: &Path,
        out: &str,
        variables: &[(String, String)],
    ) -> Result<()> {
        fresh_folder(&self.scratch.join(out))?;
        shell::run(self.weir("check", manifest, out).envs(variables.to_vec()))
    }

    /// The cost of a whole run from nothing. It leaves its tables in `out`.
    pub fn time(&self, manifest: &Path, flags: &[&str]) -> Result<Cost> {
        self.prepare(manifest, "out", &[])?;
        Ok(Cost::of(vec![self.weir("run", manifest, "out").args(flags)])?.0)
    }

    /// One of the scripts in `xtask/bench`. The peers are installed when first needed.
    pub fn script(&self, name: &str) -> Result<Command> {
        let (folder, list) =
            (self.workspace.target.join("peers/bench"), self.source("requirements.txt"));
        peers::once(&folder, &fs::read_to_string(&list)?, |folder| {
            shell::run(peers::pip_install(folder)?.arg("--requirement").arg(&list))
        })?;
        let mut python = Command::new(folder.join("bin/python"));
        python.arg(self.source(name)).envs(self.inputs.variables.clone());
        Ok(python)
    }

    /// The folder of the classes and jars that Spark's look-up needs. Call [`Rig::script`] first.
    pub fn spark_classes(&self) -> Result<PathBuf> {
        let peers = self.workspace.target.join("peers");
        let classes = peers.join("bench-classes");
        peers::install_jars(&self.source("pom.xml"), &classes)?;
        let mut python = Command::new(peers.join("bench/bin/python"));
        let spark = shell::read(python.args(["-c", "import pyspark; print(pyspark.__path__[0])"]))?;
        let mut javac = Command::new("javac");
        javac.args(["-proc:none", "-cp", &format!("{spark}/jars/*:{}/*", classes.display())]);
        shell::run(javac.arg("-d").arg(&classes).arg(self.source("Locate.java")))?;
        Ok(classes)
    }
}
