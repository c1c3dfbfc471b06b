//! Installs a peer.

pub fn install(_: &crate::workspace::Workspace) -> anyhow::Result<()> {
    Ok(())
}
