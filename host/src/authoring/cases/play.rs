//! One pass over a case's steps.

use anyhow::Result;

use super::Case;
use super::keyed::KeyedPlayer;
use super::outcome::{Outcome, Shape};
use super::step::Step;
use super::transform::TransformPlayer;
use crate::error::describe;
use crate::sandbox::{Fault, Kind, Opened};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    Plain,
    /// A keyed plugin restarts before each step. A transform gets each row in a fresh instance.
    Disturbed,
}

pub(super) trait Player {
    fn opened(&self) -> &Opened;

    fn step(&mut self, step: &Step, shape: &Shape, outcome: &mut Outcome) -> Result<()>;
}

pub(super) struct Played {
    pub shape: Shape,
    /// One for each step, up to the first that failed.
    pub outcomes: Vec<Outcome>,
}

impl Case {
    /// Fails if the plugin does not open.
    pub(super) fn play(&self, pass: Pass) -> Result<Played, Fault> {
        let kind = self.launch.plugin.kind();
        let mut player: Box<dyn Player> = match kind {
            Kind::Transform => Box::new(TransformPlayer::open(&self.launch, pass)?),
            Kind::Keyed => Box::new(KeyedPlayer::open(&self.launch, pass)?),
        };
        let shape = Shape { kind, opened: player.opened().clone() };
        let changes = self.launch.setup.inputs.iter().find(|it| it.schema.change_key.is_some());
        if let Some(changes) = changes.filter(|_| !shape.opened.takes_changes) {
            let why = format!("{:?} gives changes, and it takes only appended rows", changes.name);
            return Err(Fault::Failed(why));
        }
        let mut outcomes = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            // A restart empties a plugin's cache, so it may ask again what it has asked before.
            let earlier = if pass == Pass::Disturbed { &self.steps[..index] } else { &[] };
            self.script.begin(&step.http, earlier.iter().flat_map(|step| &step.http));
            let mut outcome = Outcome::default();
            if let Err(error) = player.step(step, &shape, &mut outcome) {
                outcome = Outcome::default();
                outcome.error = Some(describe(&error));
            }
            outcome.http_fault = self.script.fault(pass == Pass::Plain);
            let has_failed = outcome.error.is_some();
            outcomes.push(outcome);
            if has_failed {
                break;
            }
        }
        self.launch.grants.log.report_dropped();
        Ok(Played { shape, outcomes })
    }
}
