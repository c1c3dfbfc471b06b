//! `weir schema`.

use anyhow::Result;

use crate::manifest::schema;

#[derive(clap::Args)]
pub struct Args {
    #[arg(default_value = "pipeline")]
    manifest: Kind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// The manifest of `weir run`
    Pipeline,
    /// The manifest of `weir serve`
    Host,
}

pub fn run(args: &Args) -> Result<()> {
    let schema = match args.manifest {
        Kind::Pipeline => schema::of_pipeline(),
        Kind::Host => schema::of_host(),
    };
    super::print(format_args!("{schema:#}"))
}
