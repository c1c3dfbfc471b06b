//! Counts each key's rows, as changes, and writes each row's `id` to the side table `seen`.

use weir_sdk::tables::Table;
use weir_sdk::{DataType, Emitter, Entry, Field, Keyed, KeyedInput, Origin};
use weir_sdk::{Result, Row, RowReader, Schema, Setup, State, Value};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Config {
    /// Panics after it has written the row with this id.
    panic_at: Option<i64>,
}

#[derive(Row)]
struct Seen {
    id: i64,
}

struct Tally {
    panic_at: Option<i64>,
    reader: RowReader<Seen>,
    seen: Table,
}

impl Keyed for Tally {
    type Config = Config;
    type Value = i64;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        let reader = RowReader::new(setup.input()?)?;
        let seen = Table::declare(setup, "seen", Schema::of::<Seen>());
        let mut output =
            Schema::new(setup.key().iter().cloned().chain([Field::new("rows", DataType::Int)]));
        output.change_key = Some(setup.key().iter().map(|field| field.name.clone()).collect());
        Ok((Self { panic_at: config.panic_at, reader, seen }, output))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<i64>,
        _: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            let Seen { id } = self.reader.get(&input.batch, row)?;
            self.seen.write_rows([Seen { id }])?;
            assert!(self.panic_at != Some(id), "cannot count {id}");
            *state.entry(input.key(row), 0, || 0) += 1;
        }
        Ok(())
    }

    fn on_epoch_end(&mut self, rows: Entry<'_, i64>, out: &mut Emitter) -> Result<()> {
        // A running count belongs to no time, and the last one is never behind a watermark.
        out.emit(i64::MAX - 1, Origin::default(), rows.key().values().chain([Value::Int(*rows)]));
        Ok(())
    }
}

weir_sdk::export_keyed!(Tally);
