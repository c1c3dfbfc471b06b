//! Peak memory of the taxi example on a backlog, and on one ten times as long.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;

use super::measure::{Watched, fresh_folder, median};
use crate::shell;

const RIDES: [u64; 2] = [2_000_000, 20_000_000];
const TRIES: usize = 3;

pub fn run(
    weir: &Path,
    folder: &Path,
    repository: &Path,
    other_manifest: Option<&Path>,
) -> Result<()> {
    let example = repository.join("examples/taxi");
    let mut peaks = Vec::new();
    for rides in RIDES {
        fresh_folder(folder)?;
        let (input, output) = (folder.join("in"), folder.join("out"));
        // About the rate of all New York's cabs.
        let recipe = [
            "generate",
            "taxi",
            "--per-hour",
            "20000",
            "--files",
            "8",
            "--events",
            &rides.to_string(),
        ];
        shell::run(Command::new(weir).args(recipe).arg("--out").arg(&input))?;
        let on_files = folder.join("pipeline.toml");
        fs::write(&on_files, reading_files(&example)?)?;
        let manifest = other_manifest.unwrap_or(&on_files);
        let command = |verb: &str| {
            let mut command = Command::new(weir);
            command.arg(verb).arg(manifest).env("IN", &input).env("OUT", &output);
            command
        };
        // Compiling the plugins would otherwise be the peak.
        shell::read(&mut command("check"))?;
        let (mut mebibytes, mut seconds) = (Vec::new(), Vec::new());
        for _ in 0..TRIES {
            fresh_folder(&output)?;
            let began = Instant::now();
            mebibytes.push(Watched::spawn(&mut command("run"))?.finish(|_, _| {})?);
            seconds.push(began.elapsed().as_secs_f64());
        }
        peaks.push(median(&mut mebibytes));
        println!(
            "{rides} rides: {:.0} MiB at the peak, {:.1} s; medians of {TRIES}",
            median(&mut mebibytes),
            median(&mut seconds)
        );
    }
    println!("ratio of the peaks: {:.2}", peaks[1] / peaks[0]);
    Ok(fs::remove_dir_all(folder)?)
}

/// The example's manifest, with files in place of its hubs, and its map named in full.
fn reading_files(example: &Path) -> Result<String> {
    let manifest = fs::read_to_string(example.join("pipeline.toml"))?;
    let mut manifest: toml::Table =
        manifest.replace("${GEO_DIR:-.}", &example.to_string_lossy()).parse()?;
    let sources = "rides = { type = 'file', path = 'in/rides' }
                   fares = { type = 'file', path = 'in/fares' }";
    manifest.insert("source".to_owned(), sources.parse::<toml::Table>()?.into());
    Ok(manifest.to_string())
}
