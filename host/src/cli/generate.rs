//! `weir generate`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::error::Usage;
use crate::generate::{Event, Recipe, Sample};
use crate::suggest;

#[derive(clap::Args)]
pub struct Args {
    sample: Sample,
    /// Write each stream as files in DIR/STREAM, and not one stream to standard output
    #[arg(long, value_name = "DIR", conflicts_with = "stream")]
    out: Option<PathBuf>,
    /// How many files each stream is dealt into, by partition key
    #[arg(long, value_name = "N", default_value_t = 1, requires = "out", value_parser = clap::value_parser!(u16).range(1..=256))]
    files: u16,
    /// The stream to print: for taxi, rides or fares; for iot, a device [default: the first]
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Events in each stream [default: a few days' worth, or for iot five minutes']
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=1 << 40))]
    events: Option<u64>,
    /// Events in an hour of event time, on average [default: 240 for taxi, 25 for tweets, 18000 for iot]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    per_hour: Option<u64>,
    /// Go backwards in time, as a search for tweets does
    #[arg(long)]
    newest_first: bool,
    /// The same seed gives the same events
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

pub fn run(args: &Args) -> Result<()> {
    if args.newest_first && args.sample != Sample::Tweets {
        bail!(Usage("--newest-first is only for tweets".to_owned()));
    }
    let default = args.sample.default_recipe();
    let recipe = Recipe {
        seed: args.seed.unwrap_or(default.seed),
        events: args.events.unwrap_or(default.events),
        per_hour: args.per_hour.unwrap_or(default.per_hour),
        newest_first: args.newest_first,
        ..default
    };
    match &args.out {
        Some(folder) => write_files(args.sample, &recipe, folder, args.files.into()).map(drop),
        None => print_stream(args.sample, &recipe, args.stream.as_deref()),
    }
}

fn print_stream(sample: Sample, recipe: &Recipe, name: Option<&str>) -> Result<()> {
    let streams = sample.streams();
    let name = name.unwrap_or(streams[0].name);
    let Some(wanted) = streams.iter().position(|stream| stream.name == name) else {
        let hint = suggest::hint(name, streams.iter().map(|stream| stream.name));
        bail!(Usage(format!("--stream: {} has no stream {name:?}; {hint}", sample.name())));
    };
    let mut output = BufWriter::new(io::stdout().lock());
    streams[wanted].header.map(|header| writeln!(output, "{header}")).transpose()?;
    sample.generate(recipe, &mut |event| {
        if event.stream == wanted { Ok(writeln!(output, "{}", event.text)?) } else { Ok(()) }
    })?;
    Ok(output.flush()?)
}

/// Gives the files of each stream.
pub(super) fn write_files(
    sample: Sample,
    recipe: &Recipe,
    folder: &Path,
    files: usize,
) -> Result<Vec<Vec<PathBuf>>> {
    let write = || {
        let (mut paths, mut writers) = (Vec::new(), Vec::new());
        for stream in sample.streams() {
            let folder = folder.join(stream.name);
            fs::create_dir_all(&folder)?;
            paths.extend((0..files).map(|file| folder.join(stream.file_name(file))));
            for path in &paths[writers.len()..] {
                let mut writer = BufWriter::with_capacity(1 << 16, File::create(path)?);
                stream.header.map(|header| writeln!(writer, "{header}")).transpose()?;
                writers.push(writer);
            }
        }
        sample.generate(recipe, &mut |Event { stream, key, text, .. }| {
            Ok(writeln!(writers[stream * files + key as usize % files], "{text}")?)
        })?;
        writers.iter_mut().try_for_each(Write::flush)?;
        anyhow::Ok(paths.chunks(files).map(<[PathBuf]>::to_vec).collect())
    };
    write().with_context(|| format!("cannot write the events to {}", folder.display()))
}
