//! The keyed map, its timers, paging and snapshots, against a `BTreeMap`.

#![cfg(test)]

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use weir_sdk::testing::{KeyedTest, Stage};
use weir_sdk::{Emitter, Entry, Key, Keyed, KeyedInput, NoConfig, Origin, Result, Row, RowReader};
use weir_sdk::{Schema, Setup, State, Value};

/// A command to the plugin, or a report from it.
#[derive(Row, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    verb: String,
    key: String,
    slot: i64,
    number: i64,
}

fn line(verb: &str, key: &str, slot: i64, number: i64) -> Line {
    Line { verb: verb.into(), key: key.into(), slot, number }
}

/// Does to its state what its rows say.
struct Puppet(RowReader<Line>);

fn report(verb: &str, key: Key<'_>, slot: i64, number: i64, out: &mut Emitter) {
    let row = [Value::Text(verb)].into_iter().chain(key.values());
    out.emit(i64::MAX, Origin::default(), row.chain([slot, number].map(Value::Int)));
}

impl Keyed for Puppet {
    type Config = NoConfig;
    type Value = i64;

    fn open(_: NoConfig, setup: &mut Setup) -> Result<(Self, Schema)> {
        Ok((Self(RowReader::new(setup.input()?)?), Schema::of::<Line>()))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<i64>,
        out: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            if out.has_full_page() {
                out.pause_at(row);
                break;
            }
            let (key, Line { verb, slot, number, .. }) =
                (input.key(row), self.0.get(&input.batch, row)?);
            match verb.as_str() {
                "add" => *state.entry(key, slot, || 0) += number,
                "timer" => state.entry(key, slot, || 0).set_timer(number),
                "cancel" => state.get(key, slot).iter_mut().for_each(Entry::cancel_timer),
                "remove" => drop(state.get(key, slot).map(Entry::remove)),
                "refuse" => out.refuse(row, "as told"),
                _ => {
                    for slot in state.slots(key, slot..=number).collect::<Vec<_>>() {
                        report("found", key, slot, *state.get(key, slot).unwrap(), out);
                    }
                }
            }
        }
        Ok(())
    }

    fn on_timer(&mut self, entry: Entry<'_, i64>, _: i64, out: &mut Emitter) -> Result<()> {
        report("fired", entry.key(), entry.slot(), *entry, out);
        if *entry % 2 == 0 {
            entry.remove();
        }
        Ok(())
    }

    fn on_epoch_end(&mut self, entry: Entry<'_, i64>, out: &mut Emitter) -> Result<()> {
        report("changed", entry.key(), entry.slot(), *entry, out);
        Ok(())
    }
}

type Place = (String, i64);

/// The plugin, and a model that checks each thing that it reports.
struct Twin {
    plugin: KeyedTest<Puppet>,
    watermark: i64,
    entries: BTreeMap<Place, (i64, Option<i64>)>,
    changed: BTreeSet<Place>,
}

impl Twin {
    fn new() -> Self {
        let stage = Stage::new("{}").input("lines", Schema::of::<Line>()).key(&["key"]);
        let (entries, changed) = Default::default();
        Self { plugin: stage.keyed().unwrap(), watermark: -1, entries, changed }
    }

    fn process(&mut self, lines: &[Line]) {
        let mut wanted = Vec::new();
        for Line { verb, key, slot, number } in lines {
            let place = (key.clone(), *slot);
            match verb.as_str() {
                "add" => {
                    self.entries.entry(place.clone()).or_default().0 += number;
                    self.changed.insert(place);
                }
                "timer" => {
                    let timer = &mut self.entries.entry(place.clone()).or_default().1;
                    if timer.replace(*number) != Some(*number) {
                        self.changed.insert(place);
                    }
                }
                "cancel" => {
                    if self.entries.get_mut(&place).and_then(|entry| entry.1.take()).is_some() {
                        self.changed.insert(place);
                    }
                }
                "remove" => drop(self.entries.remove(&place)),
                _ => {
                    let found = self.entries.range(place..);
                    let found = found.take_while(|((it, slot), _)| it == key && slot <= number);
                    wanted.extend(found.map(|((_, slot), it)| line("found", key, *slot, it.0)));
                }
            }
        }
        let outcome = self.plugin.process(0, lines.iter().map(|line| (0, line.values()))).unwrap();
        assert_eq!(outcome.structs::<Line>().unwrap(), wanted);
    }

    fn advance(&mut self, by: i64) {
        self.watermark += by;
        let fired = self.plugin.advance(self.watermark).unwrap().structs::<Line>().unwrap();
        let mut timers = Vec::new();
        for Line { key, slot, number, .. } in fired {
            let place = (key, slot);
            let (value, timer) = self.entries.get_mut(&place).expect("a live entry");
            assert_eq!(*value, number);
            timers.push(timer.take().expect("a timer that is set"));
            if number % 2 == 0 {
                self.entries.remove(&place);
            }
            self.changed.insert(place);
        }
        assert!(timers.is_sorted() && timers.iter().all(|timer| *timer <= self.watermark));
        assert!(self.entries.values().filter_map(|it| it.1).all(|timer| timer > self.watermark));
    }

    fn end_epoch(&mut self, restart: bool) {
        self.advance(0);
        let outcome = if restart { self.plugin.restart() } else { self.plugin.end_epoch() };
        let mut told = outcome.unwrap().structs::<Line>().unwrap();
        told.sort();
        let wanted = std::mem::take(&mut self.changed).into_iter().filter_map(|place| {
            Some(line("changed", &place.0, place.1, self.entries.get(&place)?.0))
        });
        assert_eq!(told, wanted.collect::<Vec<_>>());
        assert_eq!(self.plugin.stored_sizes().len(), self.entries.len());
    }
}

const KEYS: [&str; 3] = ["", "a", "a key that is too long to be kept inline"];

fn lines() -> impl Strategy<Value = Vec<Line>> {
    let verbs = prop::sample::select(&["add", "timer", "cancel", "remove", "scan"][..]);
    let parts = (verbs, prop::sample::select(&KEYS[..]), -3..4_i64, -5..60_i64);
    let one = parts.prop_map(|(verb, key, slot, number)| line(verb, key, slot, number));
    prop::collection::vec(one, 0..12)
}

proptest! {
    #[test]
    fn state_agrees_with_the_model(steps in prop::collection::vec((lines(), 0..4, 0..8_i64), 0..25)) {
        let mut twin = Twin::new();
        for (lines, then, by) in steps {
            twin.process(&lines);
            match then {
                0 => twin.advance(by),
                1 => twin.end_epoch(false),
                2 => twin.end_epoch(true),
                _ => {}
            }
        }
        twin.end_epoch(true);
        twin.process(&KEYS.map(|key| line("scan", key, i64::MIN, i64::MAX)));
        twin.advance(100);
    }
}

#[test]
fn output_timers_and_snapshots_span_many_pages() {
    let mut twin = Twin::new();
    let timers: Vec<_> =
        (0..20_000).map(|slot| line("timer", "a", slot, slot * 7 % 1000)).collect();
    twin.process(&timers);
    twin.end_epoch(true);
    let scan = line("scan", "a", 0, 9000);
    twin.process(&[scan.clone(), line("add", "a", 5, 1), scan.clone(), scan]);
    twin.advance(1000);
    twin.end_epoch(true);
    assert_eq!(twin.plugin.stored_sizes().len(), 1);
}

#[test]
fn a_timer_that_is_moved_many_times_fires_once() {
    let mut twin = Twin::new();
    let moves: Vec<_> = (0..5000).map(|time| line("timer", "a", time % 2, time % 97)).collect();
    twin.process(&moves);
    twin.advance(100);
    assert!(twin.entries.is_empty());
}

#[test]
fn a_snapshot_holds_only_what_changed() {
    let mut twin = Twin::new();
    twin.process(&(0..100).map(|slot| line("add", "a", slot, 1)).collect::<Vec<_>>());
    twin.end_epoch(true);
    let passing = [line("add", "", 0, 1), line("remove", "", 0, 0)];
    twin.process(&[line("scan", "a", 0, 99), line("add", "a", 1, 1), line("remove", "a", 2, 0)]);
    twin.process(&passing);
    twin.end_epoch(false);
    assert_eq!(twin.plugin.last_snapshot_entries(), 2);
}

#[test]
fn a_refusal_after_a_pause_is_an_error() {
    let mut twin = Twin::new();
    twin.process(&(0..5000).map(|slot| line("add", "a", slot, 1)).collect::<Vec<_>>());
    let lines = [line("scan", "a", 0, 5000), line("refuse", "a", 0, 0)];
    let error = twin.plugin.process(0, lines.iter().map(|line| (0, line.values()))).unwrap_err();
    assert!(error.to_string().contains("after `pause_at`"), "{error}");
}

proptest! {
    #[test]
    fn has_null_agrees_with_decoding(picks in prop::collection::vec(0..9_usize, 0..5)) {
        let values = [
            Value::Null,
            Value::Bool(false),
            Value::Int(0),
            Value::Float(0.0),
            Value::Text("\0\0"),
            Value::Binary(&[]),
            Value::Timestamp(0),
            Value::Date(0),
            Value::Json("0"),
        ];
        let mut bytes = Vec::new();
        picks.iter().for_each(|pick| values[*pick].encode(&mut bytes));
        prop_assert_eq!(Key(&bytes).has_null(), picks.contains(&0));
    }
}
