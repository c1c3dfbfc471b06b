//! `weir init`: writes a manifest for a sample of events.
//!
//! It is the real `parse` plugin that says which types the sample's values fit, so what is written
//! here cannot disagree with what a run does.

mod columns;
mod fields;
mod probe;
mod render;
mod sample;
mod types;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use self::probe::Probe;
use self::render::Draft;
use crate::disk::{self, Place};
use crate::error::Usage;
use crate::manifest::{Manifest, Scope};
use crate::plan::Plan;
use crate::sandbox::Sandbox;
use crate::shutdown::Shutdown;
use crate::terminal::{count, counted, escape_lines};

const DEFAULT_MANIFEST: &str = "pipeline.toml";
const CONNECTION: &str = "WEIR_HUB_CONNECTION";

#[derive(clap::Args)]
pub struct Args {
    /// A file, a folder or a glob
    #[arg(required_unless_present = "hub", conflicts_with_all = ["hub", "namespace", "consumer_group"])]
    sample: Option<PathBuf>,
    /// The files' encoding, where it is not Unicode or Windows-1252
    #[arg(long, value_name = "LABEL", conflicts_with = "hub")]
    encoding: Option<String>,
    /// Read the oldest events of this hub instead, through WEIR_HUB_CONNECTION
    #[arg(long, value_name = "NAME")]
    hub: Option<String>,
    /// Sign in to this namespace with Entra, like NAME.servicebus.windows.net
    #[arg(long, value_name = "HOST")]
    namespace: Option<String>,
    /// [default: $Default]
    #[arg(long, value_name = "NAME")]
    consumer_group: Option<String>,
    /// The manifest to write, or - only to print it
    #[arg(long, value_name = "FILE", default_value = DEFAULT_MANIFEST)]
    out: PathBuf,
}

pub async fn run(args: Args) -> Result<()> {
    let out = Some(args.out.as_path()).filter(|out| *out != Path::new("-"));
    // An empty one may be this command's own output, redirected.
    if let Some(out) = out.filter(|out| out.metadata().is_ok_and(|file| file.len() > 0)) {
        bail!(Usage(format!("{out:?} exists already; remove it, or name another with --out")));
    }
    let file = out.unwrap_or(Path::new(DEFAULT_MANIFEST));
    let draft = match &args.sample {
        Some(sample) => draft_for_files(sample, args.encoding.as_deref(), file)?,
        None => draft_for_hub(&args)?,
    };

    let manifest =
        Manifest::parse(Scope::default(), &Place::anywhere(file), &draft.for_sampling())?;
    let plan = Plan::new(manifest, &Sandbox::new()?, Shutdown::default()).await?;
    let sample = sample::take(&plan.sources[0].configured).await?;
    let (columns, reasons) = tokio::task::block_in_place(|| {
        let mut probe = Probe::new(plan)?;
        let columns = columns::infer(fields::find(&sample), &sample, &mut probe)?;
        let reasons = probe.refusals(&columns.config(), &sample)?;
        anyhow::Ok((columns, reasons))
    })?;

    let events = sample.iter().map(|events| events.batch.rows as u64).sum();
    if let Some(reason) = reasons.first() {
        let refused = count(reasons.len() as u64);
        tracing::warn!("{refused} of the sample's events would be dead letters, such as: {reason}");
    }
    let text = draft.finished(&columns);
    if let Some(out) = out {
        std::fs::write(out, &text).with_context(|| format!("cannot write {out:?}"))?;
        let (events, out) = (counted(events, "event"), out.display());
        let next = format!("weir run {out} --once");
        let _ =
            writeln!(std::io::stderr(), "Wrote {out} from {events}. Check its types, then: {next}");
    }
    Ok(write!(std::io::stdout(), "{}", escape_lines(&text))?)
}

fn draft_for_files(sample: &Path, encoding: Option<&str>, manifest: &Path) -> Result<Draft> {
    let written = sample.to_str().ok_or_else(|| Usage(format!("{sample:?} is not UTF-8")))?;
    if !sample.exists() && !written.contains(['*', '?', '[']) {
        bail!(Usage(format!("there is no file or folder {sample:?}; for a hub, use --hub NAME")));
    }
    let absolute = |path: &Path| std::path::absolute(path).map(|path| disk::normalize(&path));
    let (sample, manifest) = (absolute(sample)?, absolute(manifest)?);
    let folder = manifest.parent().unwrap_or(&manifest);
    if folder.starts_with(&sample) {
        bail!(Usage(format!(
            "the pipeline would read its own manifest and tables; name the files, as in '*.csv', \
             or put --out outside {sample:?}"
        )));
    }
    let path = sample.strip_prefix(folder).unwrap_or(&sample).to_string_lossy();
    let mut stems = sample.iter().rev().filter_map(|part| part.to_str()?.split('.').next());
    let name = stems.find(|stem| stem.contains(char::is_alphanumeric));
    let source = [("type", Some("file")), ("path", Some(&*path)), ("encoding", encoding)];
    Ok(Draft::new(name.unwrap_or_default(), &source))
}

fn draft_for_hub(args: &Args) -> Result<Draft> {
    let has_key = args.namespace.is_none();
    if has_key && std::env::var_os(CONNECTION).is_none() {
        bail!(Usage(format!("--hub needs a connection string in {CONNECTION}, or --namespace")));
    }
    let source = [
        ("type", Some("eventhubs")),
        ("namespace", args.namespace.as_deref()),
        ("hub", args.hub.as_deref()),
        ("consumer_group", args.consumer_group.as_deref()),
    ];
    let draft = Draft::new(args.hub.as_deref().unwrap_or_default(), &source);
    Ok(if has_key { draft.with_variable("connection", CONNECTION) } else { draft })
}
