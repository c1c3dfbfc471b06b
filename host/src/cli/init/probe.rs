//! Asks the `parse` plugin what it can read.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use anyhow::{Context, Result, anyhow};
use serde_json::Value as Json;

use crate::batch::Batch;
use crate::plan::{Plan, Role, StagePlan};
use crate::sandbox::{Fault, Refusal, TransformInstance};
use crate::source::Events;
use crate::source::envelope::{self, Event, EventsBuilder};

pub struct Probe {
    stage: Box<StagePlan>,
    /// By their config.
    instances: HashMap<String, TransformInstance>,
}

impl Probe {
    /// `plan` has one stage, which is a `parse` of its source.
    pub fn new(plan: Plan) -> Result<Self> {
        let stage = plan.nodes.into_iter().find_map(|node| match node.role {
            Role::Transform(stage) => Some(stage),
            _ => None,
        });
        Ok(Self { stage: stage.context("there is no stage to ask")?, instances: HashMap::new() })
    }

    /// Those of `values` that are refused, as events of their own.
    pub fn misfits<'a>(
        &mut self,
        config: &Json,
        attributes: &[(String, String)],
        values: &[&'a str],
    ) -> Result<Vec<&'a str>> {
        let mut events = EventsBuilder::new(&vec![false; envelope::schema().fields.len()], 0);
        for value in values {
            events.push(&Event { body: Some(value.as_bytes()), ..Event::default() });
        }
        let refusals = self.process(config, &events.finish("").batch, attributes)?;
        Ok(refusals.iter().map(|refusal| values[refusal.row]).collect())
    }

    /// The reasons for which events of the sample would be dead letters.
    pub fn refusals(&mut self, config: &Json, sample: &[Events]) -> Result<Vec<String>> {
        let mut reasons = Vec::new();
        for events in sample {
            let refusals = self.process(config, &events.batch, &events.attributes);
            let refusals = refusals
                .context("no one stage can read all of these files; name those of one kind")?;
            reasons.extend(refusals.into_iter().map(|refusal| refusal.reason));
        }
        Ok(reasons)
    }

    fn process(
        &mut self,
        config: &Json,
        batch: &Batch,
        attributes: &[(String, String)],
    ) -> Result<Vec<Refusal>> {
        let failed = |fault: Fault| anyhow!("{fault}");
        let instance = match self.instances.entry(config.to_string()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                self.stage.launch.setup.config.clone_from(new.key());
                new.insert(TransformInstance::open(&self.stage.launch).map_err(failed)?)
            }
        };
        Ok(instance.process(0, batch, attributes).map_err(failed)?.refusals)
    }
}
