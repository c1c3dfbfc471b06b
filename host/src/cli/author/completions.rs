//! `weir completions`.

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
#[command(after_help = "To load them in bash or zsh: source <(weir completions SHELL)")]
pub struct Args {
    shell: Shell,
}

pub fn run(args: &Args) -> Result<()> {
    // The generator panics if its output is closed.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::cli::Command::command(), "weir", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}
