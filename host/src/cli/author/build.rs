//! `weir build`.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;

use crate::authoring::{Project, install_toolchain};
use crate::cli::print;

#[derive(clap::Args)]
pub struct Args {
    /// The plugin's project
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// On Debian 12, if Rust has no WebAssembly target: first unpack Debian's compiler into your
    /// cache folder, and install its linker with apt-get
    #[arg(long)]
    install_toolchain: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let project = Project::open(&args.folder)?;
    if args.install_toolchain {
        install_toolchain()?;
    }
    let size = HumanBytes(project.build()? as u64);
    print(format!("built {} ({size})", project.component().display()))
}
