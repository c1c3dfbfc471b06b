//! Plays steps on a transform.

use anyhow::Result;

use super::outcome::{Outcome, Shape};
use super::play::{Pass, Player};
use super::step::Step;
use crate::batch::Batch;
use crate::sandbox::{Fault, Launch, Opened, TransformInstance};

pub(super) struct TransformPlayer<'a> {
    launch: &'a Launch,
    pass: Pass,
    instance: TransformInstance,
}

impl<'a> TransformPlayer<'a> {
    pub fn open(launch: &'a Launch, pass: Pass) -> Result<Self, Fault> {
        Ok(Self { launch, pass, instance: TransformInstance::open(launch)? })
    }
}

impl Player for TransformPlayer<'_> {
    fn opened(&self) -> &Opened {
        &self.instance.opened
    }

    fn step(&mut self, step: &Step, shape: &Shape, outcome: &mut Outcome) -> Result<()> {
        let mut call = |instance: &mut TransformInstance, first_row, batch: &Batch| {
            shape.check_same(&instance.opened)?;
            let done = instance.process(step.port, batch, &[])?;
            outcome.add_call(shape, &done.batch, (first_row, &done.refusals), &done.table_writes)
        };
        let batch = &step.rows.batch;
        match self.pass {
            Pass::Plain => call(&mut self.instance, 0, batch),
            Pass::Disturbed => (0..batch.rows).try_for_each(|row| {
                let alone = batch.take(&vec![row as u32].into())?;
                call(&mut TransformInstance::open(self.launch)?, row, &alone)
            }),
        }
    }
}
