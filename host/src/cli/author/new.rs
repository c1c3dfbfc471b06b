//! `weir new`.

use std::path::PathBuf;

use anyhow::Result;

use crate::authoring::{Language, Template, scaffold};
use crate::cli::print;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to make; the plugin is named after it
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    lang: Language,
    #[arg(long, value_enum, default_value_t)]
    kind: Template,
}

pub fn run(args: &Args) -> Result<()> {
    for path in scaffold(&args.folder, args.lang, args.kind)? {
        print(format!("wrote {}", args.folder.join(path).display()))?;
    }
    print(format!(
        "\nNext, in {}:\n    weir build\n    weir test\n    weir run pipeline.toml\n    weir show out/rows",
        args.folder.display()
    ))
}
