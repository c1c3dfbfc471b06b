//! Keeps each event's body as state. Some bodies make it misbehave, then or later.

use std::hint::black_box;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use weir_sdk::{DataType, Emitter, Entry, Field, Keyed, KeyedInput};
use weir_sdk::{Result, Row, RowReader, Schema, Setup, State, http};

#[derive(Deserialize, schemars::JsonSchema)]
struct Config {}

#[derive(Row)]
struct Event {
    body: Vec<u8>,
    sequence_number: i64,
}

struct Kept(String);

fn spin_if(is_asked: bool) {
    while black_box(is_asked) {}
}

impl Serialize for Kept {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        spin_if(self.0 == "spin in snapshot");
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Kept {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        spin_if(text == "spin in restore");
        Ok(Self(text))
    }
}

struct Wayward(RowReader<Event>);

impl Keyed for Wayward {
    type Config = Config;
    type Value = Kept;

    fn open(_: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        let output = Schema::new([Field::new("nothing", DataType::Int)]);
        Ok((Self(RowReader::new(setup.input()?)?), output))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<Kept>,
        _: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            let Event { body, sequence_number } = self.0.get(&input.batch, row)?;
            let body = String::from_utf8(body)?;
            spin_if(body == "spin");
            if body == "panic unless allowed" {
                let reply = http::send(http::Request::get("judge", ""))?;
                assert!(reply.body == b"allowed", "not allowed");
            }
            state.entry(input.key(row), sequence_number, || Kept(body));
        }
        Ok(())
    }

    fn on_epoch_end(&mut self, kept: Entry<'_, Kept>, _: &mut Emitter) -> Result<()> {
        spin_if(kept.0 == "spin in advance");
        Ok(())
    }
}

weir_sdk::export_keyed!(Wayward);
