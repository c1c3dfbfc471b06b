//! `weir demo`: runs an example from nothing, with the commands that a user would type.

mod report;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tokio::process::Command;

use super::generate::write_files;
use crate::error::Usage;
use crate::generate::{NEIGHBORHOODS, Recipe, Sample};
use crate::hub::{self, Hub};

/// Marks a folder as the demo's own, which it may empty.
const MARKER: &str = ".weir-demo";
const MANIFEST: &str = "pipeline.toml";

/// The client trusts the local hub's certificate through `SSL_CERT_FILE`, which only OpenSSL reads.
const CAN_TRUST_LOCAL_HUB: bool = !cfg!(any(target_vendor = "apple", windows));

#[derive(clap::Args)]
pub struct Args {
    #[arg(default_value = "taxi")]
    example: Sample,
    /// The folder for the manifest, the events and the tables [default: weir-demo/EXAMPLE]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Read the events from files, with no hub
    #[arg(long)]
    from_files: bool,
}

pub async fn run(args: Args) -> Result<()> {
    let example = args.example;
    let folder = args.out.unwrap_or_else(|| Path::new("weir-demo").join(example.name()));
    prepare(&folder)?;
    let (manifest, partitions) = match example {
        Sample::Taxi => {
            fs::write(folder.join("rough-neighborhoods.geojson"), NEIGHBORHOODS)?;
            (include_str!("../../../../examples/taxi/pipeline.toml"), 4)
        }
        Sample::Tweets => (include_str!("../../../../examples/tweets/pipeline.toml"), 1),
    };
    let recipe = Recipe { newest_first: example == Sample::Tweets, ..example.default_recipe() };
    let files = write_files(example, &recipe, &folder.join("events"), 1)?;
    let mut shell = Shell { folder: folder.clone(), env: Vec::new() };

    let mut running_hub = None;
    if args.from_files || !CAN_TRUST_LOCAL_HUB {
        let why = if args.from_files {
            ""
        } else {
            "The local hub's certificate cannot be trusted on this system. "
        };
        say(format!("{why}The events are read from files, and not over AMQP."));
        fs::write(folder.join(MANIFEST), reading_files(manifest)?)?;
    } else {
        fs::write(folder.join(MANIFEST), manifest)?;
        let hubs =
            example.streams().iter().map(|stream| (stream.name.to_owned(), partitions)).collect();
        let options = hub::Options {
            dir: std::path::absolute(folder.join("hub"))?,
            hubs,
            ..Default::default()
        };
        shell.env = running_hub.insert(Hub::start(options).await?).env();
        say(format!("A local Event Hubs server is running in {}.", folder.join("hub").display()));
        for (stream, files) in example.streams().iter().zip(files) {
            let (file, key) =
                (files[0].strip_prefix(&folder)?.to_string_lossy(), stream.key.join(","));
            let mut arguments = vec!["send", "--hub", stream.name];
            arguments.extend(stream.header.map(|_| ["--format", "csv"]).into_iter().flatten());
            arguments
                .extend((!key.is_empty()).then_some(["--key-from", &key]).into_iter().flatten());
            shell.weir(&[&arguments[..], &[&*file]].concat()).await?;
        }
    }
    shell.weir(&["run", MANIFEST, "--drain"]).await?;
    report::print(example, &folder.join("out")).await
}

/// Makes the folder, or clears what an earlier demo left in it.
fn prepare(folder: &Path) -> Result<()> {
    let has_files = fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some());
    if has_files && !folder.join(MARKER).exists() {
        bail!(Usage(format!(
            "{} has other files in it; give --out a new or empty folder",
            folder.display()
        )));
    }
    let clear = || {
        fs::create_dir_all(folder)?;
        fs::write(folder.join(MARKER), "")?;
        let made = ["events", "hub", "out"].map(|name| folder.join(name));
        made.iter().filter(|path| path.exists()).try_for_each(fs::remove_dir_all)
    };
    clear().with_context(|| format!("cannot prepare {}", folder.display()))
}

/// The manifest, with each hub replaced by the folder of the same events.
fn reading_files(manifest: &str) -> Result<String> {
    let mut manifest: toml::Table = manifest.parse()?;
    let sources = manifest
        .get_mut("source")
        .and_then(toml::Value::as_table_mut)
        .context("the example has no sources")?;
    for (name, source) in sources.iter_mut() {
        let path = format!("events/{name}");
        *source = toml::toml! { type = "file"  path = path }.into();
    }
    Ok(manifest.to_string())
}

/// Runs this same binary. `SSL_CERT_FILE` must be set before a process starts, hence a child.
struct Shell {
    folder: PathBuf,
    env: Vec<(String, String)>,
}

impl Shell {
    async fn weir(&self, arguments: &[&str]) -> Result<()> {
        let line = format!("weir {}", arguments.join(" "));
        say(format!("\n$ {line}"));
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(arguments)
            .current_dir(&self.folder)
            .envs(self.env.iter().cloned())
            .env_remove("OUT");
        ensure!(
            command.stdout(std::io::stderr()).kill_on_drop(true).status().await?.success(),
            "`{line}` failed"
        );
        Ok(())
    }
}

fn say(progress: String) {
    let _ = writeln!(std::io::stderr(), "{progress}");
}
