//! Installs the jars of a Cassandra server, which the sink's tests start on loopback.

use anyhow::Result;

use crate::peers;
use crate::workspace::Workspace;

pub fn install(workspace: &Workspace) -> Result<()> {
    let pom = workspace.root.join("tests/interop/cassandra/pom.xml");
    peers::install_jars(&pom, &workspace.target.join("peers/cassandra"))
}
