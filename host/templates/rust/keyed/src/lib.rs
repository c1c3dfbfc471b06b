//! Sums up each key's readings by the minute.

use serde::{Deserialize, Serialize};
use weir_sdk::{Emitter, Entry, Keyed, KeyedInput, NoConfig, Origin, Result};
use weir_sdk::{Row, RowReader, Schema, Setup, State, Timestamp};

/// Times are in microseconds.
const MINUTE: i64 = 60_000_000;

#[derive(Row)]
struct Reading {
    celsius: f64,
}

/// What is kept for a key and a minute, and emitted when that minute is over.
#[derive(Row, Serialize, Deserialize)]
struct Summary {
    minute: Timestamp,
    readings: i64,
    warmest: f64,
}

/// Its own fields are lost in a restart. Only `State` is stored.
struct Minutes {
    reader: RowReader<Reading>,
}

impl Keyed for Minutes {
    type Config = NoConfig;
    type Value = Summary;

    fn open(_: NoConfig, setup: &mut Setup) -> Result<(Self, Schema)> {
        setup.input()?.require_event_time()?;
        let reader = RowReader::new(setup.input()?)?;
        let columns = setup.key().iter().cloned().chain(Schema::of::<Summary>().fields);
        Ok((Self { reader }, Schema::new(columns)))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<Summary>,
        out: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            let Some(Reading { celsius }) = self.reader.get_or_refuse(input, row, out) else {
                continue;
            };
            let start = input.time(row).div_euclid(MINUTE) * MINUTE;
            let first = || Summary { minute: Timestamp(start), readings: 0, warmest: celsius };
            let mut summary = state.entry(input.key(row), start, first);
            summary.readings += 1;
            summary.warmest = summary.warmest.max(celsius);
            summary.set_timer(start + MINUTE);
        }
        Ok(())
    }

    fn on_timer(&mut self, summary: Entry<Summary>, _: i64, out: &mut Emitter) -> Result<()> {
        let row = summary.key().values().chain(summary.values());
        out.emit(summary.minute.0 + MINUTE - 1, Origin::default(), row);
        summary.remove();
        Ok(())
    }
}

weir_sdk::export_keyed!(Minutes);
