//! `weir reset`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::error::Usage;
use crate::manifest::{Manifest, Start};
use crate::pipeline::{Reset, accept_tables};

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline's manifest
    manifest: PathBuf,
    /// Where to read from next: earliest, latest, or an enqueue time like 2026-01-31T08:00:00Z
    #[arg(
        long,
        value_name = "PLACE",
        required_unless_present = "tables",
        conflicts_with = "tables"
    )]
    to: Option<Start>,
    /// Keep the positions and the state, and only accept tables that were dropped or made again
    #[arg(long)]
    tables: bool,
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
}

pub async fn run(args: Args) -> Result<()> {
    let manifest = Manifest::load(&args.manifest)?;
    let reset = match args.to {
        Some(to) => Some(Reset::plan(&manifest, to).await?),
        None => None,
    };
    let consequences = reset.as_ref().map_or_else(
        || vec!["The tables will be taken as they are now. Rows of a dropped table will not be written again.".to_owned()],
        Reset::consequences,
    );
    consequences.iter().try_for_each(super::print)?;
    super::print("Any process that is running this pipeline will be stopped.")?;
    if !args.yes && !confirm()? {
        bail!(Usage("nothing was changed; answer yes, or pass --yes".to_owned()));
    }
    match reset {
        Some(reset) => reset.apply().await?,
        None => accept_tables(&manifest).await?,
    }
    super::print(format!("{} is reset.", manifest.name))
}

fn confirm() -> Result<bool> {
    write!(io::stderr(), "Go ahead? [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}
