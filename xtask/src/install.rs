//! A chore.

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &crate::workspace::Workspace, _: &Options) -> anyhow::Result<()> {
    anyhow::bail!("not built yet")
}
