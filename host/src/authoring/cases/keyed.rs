//! Plays steps on a keyed plugin, and holds it to the rules that a pipeline does.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, bail, ensure};

use super::outcome::{Outcome, Shape};
use super::play::{Pass, Player};
use super::step::Step;
use crate::batch::render;
use crate::sandbox::{Emitted, Entry, Fault, KeyedInstance, Launch, Opened};

/// Of output or of a snapshot, in one step.
const MOST_PAGES: usize = 10_000;

pub(super) struct KeyedPlayer<'a> {
    launch: &'a Launch,
    pass: Pass,
    instance: KeyedInstance,
    /// What the snapshots so far add up to, by key and slot.
    stored: BTreeMap<(Vec<u8>, i64), Vec<u8>>,
    keys: HashSet<Vec<u8>>,
    /// The last watermark that the instance was given, and the last that it passed on.
    given: i64,
    passed: i64,
}

impl<'a> KeyedPlayer<'a> {
    pub fn open(launch: &'a Launch, pass: Pass) -> Result<Self, Fault> {
        let (instance, stored, keys) =
            (KeyedInstance::open(launch)?, BTreeMap::new(), HashSet::new());
        Ok(Self { launch, pass, instance, stored, keys, given: i64::MIN, passed: i64::MIN })
    }

    fn restart(&mut self, shape: &Shape) -> Result<()> {
        (self.instance, self.given) = (KeyedInstance::open(self.launch)?, i64::MIN);
        shape.check_same(&self.instance.opened)?;
        // A page an entry, and backwards, since a plugin may count on no order.
        self.stored.iter().rev().try_for_each(|((key, slot), value)| {
            let entry = Entry { key, slot: *slot, value: Some(value) };
            self.instance.restore(&[entry]).context("in a restore")
        })
    }

    /// Takes `page` and all that follow it, and gives the plugin's own watermark.
    fn take_pages(
        &mut self,
        mut page: Emitted,
        epoch_ends: bool,
        shape: &Shape,
        outcome: &mut Outcome,
    ) -> Result<i64> {
        let is_timed = self.launch.setup.inputs.iter().any(|input| input.has_event_time);
        for _ in 0..MOST_PAGES {
            let mut times = page.rows.times.iter().flat_map(|times| times.iter());
            if let Some(time) = times.find(|time| is_timed && **time < self.passed) {
                bail!(
                    "the plugin emitted a row at {}, though it had passed on the watermark {}",
                    render::time(*time),
                    render::time(self.passed)
                );
            }
            outcome.add_call(shape, &page.rows.batch, (0, &page.refusals), &page.table_writes)?;
            if !page.more {
                return Ok(page.watermark);
            }
            page = self.instance.advance(self.given, epoch_ends)?;
        }
        bail!("the plugin gave {MOST_PAGES} pages of rows, and says that it has more")
    }

    fn snapshot(&mut self) -> Result<()> {
        let (most, mut bytes) = (self.launch.limits.memory, 0);
        for _ in 0..MOST_PAGES {
            let mut all_are_given = true;
            let more = self.instance.snapshot(|Entry { key, slot, value }| {
                all_are_given &= self.keys.contains(key);
                bytes += size_of::<i64>() + key.len() + value.map_or(0, <[u8]>::len);
                match value {
                    Some(value) => self.stored.insert((key.to_vec(), slot), value.to_vec()),
                    None => self.stored.remove(&(key.to_vec(), slot)),
                };
            })?;
            ensure!(all_are_given, "the plugin has state under a key that no row had");
            ensure!(bytes / 2 <= most.0, "it is over twice the `limits.memory` of {most}");
            if !more {
                return Ok(());
            }
        }
        bail!("the plugin gave {MOST_PAGES} pages of state, and says that it has more")
    }
}

impl Player for KeyedPlayer<'_> {
    fn opened(&self) -> &Opened {
        &self.instance.opened
    }

    fn step(&mut self, step: &Step, shape: &Shape, outcome: &mut Outcome) -> Result<()> {
        if self.pass == Pass::Disturbed {
            self.restart(shape)?;
        }
        if step.rows.batch.rows > 0 {
            self.keys.extend(step.keys.iter().map(<[u8]>::to_vec));
            let page = self.instance.process(step.port, &step.rows, &step.keys)?;
            self.take_pages(page, false, shape, outcome)?;
        }
        self.given = step.watermark;
        let page = self.instance.advance(self.given, true)?;
        let own = self.take_pages(page, true, shape, outcome)?;
        self.passed = self.passed.max(own.min(self.given));
        self.snapshot().context("in a snapshot")
    }
}
