//! Does what the cases ask of every SDK. The config chooses a behaviour.

use schemars::JsonSchema;
use serde::Deserialize;
use weir_sdk::{DataType, Duration, Emitter, Entry, Field, Keyed, KeyedInput, Origin, Result};
use weir_sdk::{Row, RowReader, Schema, Setup, State, Value};

/// The time of rows whose time does not matter. No watermark of the cases reaches it.
const LATER: i64 = 4_102_444_800_000_000;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Config {
    behaviour: Behaviour,
    size: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Behaviour {
    Windows,
    Timeouts,
    Balances,
    Repeat,
}

#[derive(Row)]
struct Payment {
    amount: i64,
}

struct Conformance {
    behaviour: Behaviour,
    size: i64,
    readers: Vec<RowReader<Payment>>,
}

impl Keyed for Conformance {
    type Config = Config;
    type Value = Vec<i64>;
    const STATE_VERSION: u32 = 3;

    fn open(Config { behaviour, size }: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        setup.inputs().iter().try_for_each(|port| port.require_event_time())?;
        let readers = setup.inputs().iter_mut().map(RowReader::new).collect::<Result<_>>()?;
        let own = [Field::new("at", DataType::Timestamp), Field::new("total", DataType::Int)];
        let mut output = Schema::new(setup.key().iter().cloned().chain(own));
        if behaviour == Behaviour::Balances {
            output.change_key = Some(setup.key().iter().map(|it| it.name.clone()).collect());
        }
        Ok((Self { behaviour, size: size.map_or(60_000_000, Duration::micros), readers }, output))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<Vec<i64>>,
        out: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            match self.readers[input.port].get(&input.batch, row) {
                Ok(Payment { amount: 13 }) => out.refuse(row, "unlucky"),
                Ok(Payment { amount }) => self.take(input, row, amount, state, out),
                Err(reason) => out.refuse(row, reason),
            }
        }
        Ok(())
    }

    fn on_timer(&mut self, entry: Entry<Vec<i64>>, _: i64, out: &mut Emitter) -> Result<()> {
        let at = (self.behaviour == Behaviour::Windows).then(|| entry.slot() * self.size);
        let own = [at.map_or(Value::Null, Value::Timestamp), Value::Int(entry.iter().sum())];
        out.emit(at.unwrap_or(LATER), Origin::default(), entry.key().values().chain(own));
        entry.remove();
        Ok(())
    }

    fn on_epoch_end(&mut self, entry: Entry<Vec<i64>>, out: &mut Emitter) -> Result<()> {
        if self.behaviour == Behaviour::Balances {
            let own = [Value::Null, Value::Int(entry.iter().sum())];
            out.emit(LATER, Origin::default(), entry.key().values().chain(own));
        }
        Ok(())
    }

    fn watermark_delay(&self) -> i64 {
        if self.behaviour == Behaviour::Windows { self.size } else { 0 }
    }
}

impl Conformance {
    fn take(
        &self,
        input: &KeyedInput,
        row: usize,
        amount: i64,
        state: &mut State<Vec<i64>>,
        out: &mut Emitter,
    ) {
        assert!(amount != 666, "crashed on {amount}");
        let (key, time, origin) = (input.key(row), input.time(row), input.origin(row));
        if self.behaviour == Behaviour::Repeat {
            let own =
                [Value::Timestamp(time), Value::Int(input.port as i64 * 1000 + origin.sequence)];
            return (0..amount).for_each(|_| out.emit(time, origin, key.values().chain(own)));
        }
        let slot =
            if self.behaviour == Behaviour::Windows { time.div_euclid(self.size) } else { 0 };
        let mut entry = state.entry(key, slot, Vec::new);
        entry.push(amount);
        match self.behaviour {
            Behaviour::Windows => entry.set_timer((slot + 1) * self.size),
            Behaviour::Timeouts if amount == 0 => entry.cancel_timer(),
            Behaviour::Timeouts => entry.set_timer(time + self.size),
            _ if entry.iter().sum::<i64>() == 0 => {
                entry.remove();
                out.delete(time, origin, key.values());
            }
            _ => {}
        }
    }
}

weir_sdk::export_keyed!(Conformance);
