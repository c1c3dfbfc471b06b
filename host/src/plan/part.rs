//! The graph as its manifest has it. One stage or sink there may be several nodes of the plan.

use std::collections::BTreeMap;
use std::time::Duration;

use indexmap::IndexMap;
use serde::Serialize;

use super::{Node, Plan, Role, StagePlan};
use crate::metrics::{Counter, Custom, NodeMetrics};
use crate::sink::dead_letters::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Section {
    Source,
    Stage,
    Sink,
}

/// A source, a stage with its gates, or a sink with a node for each of its inputs.
pub struct Part<'a> {
    pub section: Section,
    pub name: &'a str,
    /// Each with its place in the plan.
    pub nodes: Vec<(usize, &'a Node)>,
}

impl Node {
    pub fn section(&self) -> Section {
        match self.role {
            Role::Source => Section::Source,
            Role::Transform(_) | Role::Gate { .. } | Role::Keyed(..) => Section::Stage,
            Role::Table(_) | Role::Cassandra(_) | Role::Console(_) => Section::Sink,
        }
    }

    fn stage(&self) -> Option<&StagePlan> {
        match &self.role {
            Role::Transform(stage) | Role::Keyed(stage, _) => Some(stage),
            _ => None,
        }
    }
}

impl Plan {
    /// Each comes after its inputs.
    pub fn parts(&self) -> Vec<Part<'_>> {
        let mut parts: IndexMap<_, Vec<_>> = IndexMap::new();
        for (index, node) in self.nodes.iter().enumerate() {
            parts.entry((node.section(), node.name.as_str())).or_default().push((index, node));
        }
        parts.into_iter().map(|((section, name), nodes)| Part { section, name, nodes }).collect()
    }

    pub fn events_read(&self) -> u64 {
        self.nodes[..self.sources.len()].iter().map(|source| source.metrics.rows_in.get()).sum()
    }

    /// Over the sources that can tell theirs.
    pub fn lag(&self) -> Option<u64> {
        self.nodes.iter().filter_map(|node| node.metrics.lag.get()).reduce(u64::saturating_add)
    }
}

impl<'a> Part<'a> {
    pub fn has(&self, node: usize) -> bool {
        self.nodes.iter().any(|(own, _)| *own == node)
    }

    pub fn metrics(&self) -> impl Iterator<Item = &'a NodeMetrics> {
        self.nodes.iter().map(|(_, node)| &*node.metrics)
    }

    /// The plugin, if it is a stage.
    pub fn stage(&self) -> Option<&'a StagePlan> {
        self.nodes.iter().find_map(|(_, node)| node.stage())
    }

    /// Its plugin's name, or its `type`.
    pub fn kind(&self, plan: &'a Plan) -> &'a str {
        let kind = |(index, node): &(usize, &'a Node)| match &node.role {
            Role::Source => Some(plan.sources[*index].configured.kind()),
            Role::Transform(stage) | Role::Keyed(stage, _) => Some(&*stage.opened.description.name),
            Role::Gate { .. } => None,
            Role::Table(_) => Some("delta"),
            Role::Cassandra(_) => Some("cassandra"),
            Role::Console(_) => Some("console"),
        };
        self.nodes.iter().find_map(kind).unwrap_or_default()
    }

    pub fn total(&self, counter: impl Fn(&NodeMetrics) -> &Counter) -> u64 {
        self.metrics().map(|metrics| counter(metrics).get()).sum()
    }

    pub fn rows_in(&self) -> u64 {
        let entries =
            self.nodes.iter().filter(|(_, node)| !node.inputs.iter().any(|input| self.has(*input)));
        entries.map(|(_, node)| node.metrics.rows_in.get()).sum()
    }

    pub fn rows_out(&self) -> u64 {
        self.nodes.last().map_or(0, |(_, node)| node.metrics.rows_out.get())
    }

    /// Of its rows in. A gate after a transform turns away rows that the transform made.
    pub fn refused(&self) -> u64 {
        let plugin = self.nodes.iter().position(|(_, node)| node.stage().is_some());
        let readers = self.metrics().take(plugin.map_or(usize::MAX, |plugin| plugin + 1));
        readers.map(|metrics| metrics.refused.get()).sum()
    }

    pub fn dead_letters(&self, kind: Kind) -> u64 {
        self.metrics().map(|metrics| metrics.dead_letters.of(&kind.name())).sum()
    }

    pub fn lag(&self) -> Option<u64> {
        self.metrics().find_map(|metrics| metrics.lag.get())
    }

    pub fn memory_bytes(&self) -> u64 {
        self.metrics().map(|metrics| metrics.memory.get()).sum()
    }

    /// By endpoint, and by the status of the reply if one came.
    pub fn http_requests(&self) -> BTreeMap<(String, Option<u16>), u64> {
        self.stage().map(|stage| stage.launch.grants.http.requests.all()).unwrap_or_default()
    }

    /// The plugin's own metrics.
    pub fn custom(&self) -> Vec<(String, Custom)> {
        self.metrics().flat_map(|metrics| metrics.custom.lock().clone()).collect()
    }

    pub fn busy(&self) -> Duration {
        self.metrics().map(|metrics| metrics.busy.get()).sum()
    }
}
