//! Where event time is declared, and which declarations share a watermark.

use std::sync::Arc;

use super::{Plan, Planner, Role};
use crate::batch::DataType;
use crate::error::Usage;
use crate::manifest::{EventTime, Stage};

/// One stage's `event_time`.
pub struct Clock {
    pub stage: String,
    pub rules: EventTime,
    pub domain: usize,
}

/// Clocks whose rows meet in a keyed stage. They have one watermark, over all their partitions.
pub struct Domain {
    /// Every clock has a `lateness`. Otherwise the watermark moves only in a drain.
    pub advances: bool,
    /// Rows wait in some stage's state for the watermark, so partitions should keep abreast.
    pub holds_rows: bool,
}

impl Planner<'_> {
    /// Puts a gate after each of `nodes` if the stage declares event time, and gives the new ends.
    pub(super) fn add_gates(
        &mut self,
        name: &str,
        stage: &Stage,
        nodes: &[usize],
    ) -> Result<Vec<usize>, Usage> {
        let Some(rules) = &stage.event_time else { return Ok(nodes.to_vec()) };
        let fail = |key: &str, why: String| {
            self.plan.manifest.error(&["stage", name, "event_time", key], why)
        };
        let upstream = self.upstream_of(nodes);
        if let Some(earlier) = upstream.clocks.first().map(|clock| &self.plan.clocks[*clock].stage)
        {
            return Err(fail(
                "",
                format!(
                    "event time is declared once, and {earlier:?} has declared it; remove this one"
                ),
            ));
        }
        if let Some(keyed) = upstream.keyed.first().map(|node| &self.plan.nodes[*node].name) {
            return Err(fail(
                "",
                format!(
                    "event time must be declared before the keyed stage {keyed:?}; move it there"
                ),
            ));
        }
        // Lateness goes by the order of a partition's rows, and two paths would interleave by batch.
        let paths =
            |source: &usize| upstream.sources.iter().filter(|other| *other == source).count();
        if let Some(source) = upstream.sources.iter().find(|source| paths(source) > 1) {
            let source = &self.plan.nodes[*source].name;
            return Err(fail(
                "",
                format!(
                    "rows of {source:?} come here by two paths; declare event time on each, or before they part"
                ),
            ));
        }
        if rules.close_after.is_some() && rules.lateness.is_none() {
            return Err(fail(
                "close_after",
                "with no `lateness` the watermark never moves; set one, such as \"0s\"".into(),
            ));
        }
        let column = |node: &usize| {
            let node = &self.plan.nodes[*node];
            let column =
                node.schema.find(&rules.column, &node.name).map_err(|why| fail("column", why))?;
            match node.schema.fields[column].data_type {
                DataType::Timestamp => Ok(column),
                other => Err(fail(
                    "column",
                    format!("column {:?} is {other}; event time needs a timestamp", rules.column),
                )),
            }
        };
        let columns = nodes.iter().map(column).collect::<Result<Vec<_>, _>>()?;

        let clock = self.plan.clocks.len();
        self.plan.clocks.push(Clock {
            stage: name.to_owned(),
            rules: rules.clone(),
            domain: clock,
        });
        upstream.sources.iter().for_each(|source| self.plan.sources[*source].clocks.push(clock));
        let gate = |(node, column): (&usize, usize)| {
            let schema = self.plan.nodes[*node].schema.clone();
            self.add_node(name, Role::Gate { clock, column }, schema, &[*node], Arc::default())
        };
        Ok(nodes.iter().zip(columns).map(gate).collect())
    }
}

/// Each clock starts in a domain of its own. Every keyed stage merges those of its inputs, which
/// leaves some domains with no clock.
pub(super) fn assign_domains(plan: &mut Plan) {
    for node in plan.nodes.iter().filter(|node| matches!(node.role, Role::Keyed(..))) {
        let merged: Vec<usize> =
            node.upstream.clocks.iter().map(|clock| plan.clocks[*clock].domain).collect();
        for clock in plan.clocks.iter_mut().filter(|clock| merged.contains(&clock.domain)) {
            clock.domain = merged[0];
        }
    }
    let domain = |domain| {
        let mut clocks = plan.clocks.iter().filter(|clock| clock.domain == domain);
        Domain { advances: clocks.all(|clock| clock.rules.lateness.is_some()), holds_rows: false }
    };
    plan.domains = (0..plan.clocks.len()).map(domain).collect();
    for node in &mut plan.nodes {
        if let (Role::Keyed(_, keyed), Some(clock)) = (&mut node.role, node.upstream.clocks.first())
        {
            keyed.domain = Some(plan.clocks[*clock].domain);
            plan.domains[plan.clocks[*clock].domain].holds_rows = true;
        }
    }
}
