//! `weir check`.

use std::path::PathBuf;

use anyhow::Result;

use crate::manifest::Manifest;
use crate::pipeline::check_state;
use crate::plan::{Node, Plan, Role};
use crate::sandbox::Sandbox;
use crate::shutdown::Shutdown;

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline's manifest
    manifest: PathBuf,
}

pub async fn run(args: Args) -> Result<()> {
    let plan =
        Plan::new(Manifest::load(&args.manifest)?, &Sandbox::new()?, Shutdown::default()).await?;
    plan.check_tables().await?;
    check_state(&plan).await?;
    for (index, node) in plan.nodes.iter().enumerate() {
        let inputs: Vec<&str> = node.inputs.iter().map(|input| giver(&plan, *input)).collect();
        let (name, inputs) = (&node.name, inputs.join(", "));
        super::print(match &node.role {
            Role::Source => {
                let source = &plan.sources[index].configured;
                format!("source {name}: {} {}", source.kind(), source.reads())
            }
            Role::Transform(stage) | Role::Keyed(stage, _) => {
                format!(
                    "stage {name}: {} of {inputs}\n  {}",
                    stage.opened.description.name,
                    columns(node)
                )
            }
            Role::Table(table) => {
                format!("sink {name}: {inputs} to {}", plan.tables[*table].target.folder.location)
            }
            Role::Cassandra(sink) => format!("sink {name}: {inputs} to {}", plan.cassandra[*sink]),
            Role::Console(_) => format!("sink {name}: {inputs} to the console"),
            Role::Gate { .. } => continue,
        })?;
    }
    super::print(format!("{} is valid", args.manifest.display()))
}

/// The source or stage whose rows a node gives.
fn giver(plan: &Plan, node: usize) -> &str {
    match plan.nodes[node].role {
        Role::Gate { .. } => giver(plan, plan.nodes[node].inputs[0]),
        _ => &plan.nodes[node].name,
    }
}

fn columns(node: &Node) -> String {
    let columns: Vec<_> = node
        .schema
        .fields
        .iter()
        .map(|field| format!("{} {}", field.name, field.data_type))
        .collect();
    match &node.schema.change_key {
        Some(key) => format!("{}; changes by {}", columns.join(", "), key.join(", ")),
        None => columns.join(", "),
    }
}
