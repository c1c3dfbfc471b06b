//! The ways to copy many values at once, against one value at a time.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use weir_sdk::testing::Stage;
use weir_sdk::{ColumnBuilder, DataType, Field, Input, Key, NoConfig, Output, Result};
use weir_sdk::{Schema, Setup, Transform, Value};

/// Gives the rows in order, having copied each column twice, each time backwards.
struct Mirror(Schema);

impl Transform for Mirror {
    type Config = NoConfig;

    fn open(_: NoConfig, setup: &mut Setup) -> Result<(Self, Schema)> {
        let input = setup.input()?;
        input.read_all();
        Ok((Self(input.schema().clone()), input.schema().clone()))
    }

    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
        let backwards: Vec<u32> = (0..input.batch.rows() as u32).rev().collect();
        for (index, field) in self.0.fields.iter().enumerate() {
            let [mut once, mut twice] = [(); 2].map(|()| ColumnBuilder::new(field.data_type, 0));
            once.extend_from(input.batch.column(index), &backwards);
            backwards.chunks(3).for_each(|rows| twice.extend_from(&once, rows));
            let same = |row| twice.get(row) == input.batch.column(index).get(row);
            assert!((0..twice.len()).all(same));
            output.column(twice);
        }
        Ok(())
    }
}

const TYPES: [DataType; 8] = {
    use DataType::*;
    [Bool, Int, Float, Text, Binary, Timestamp, Date, Json]
};

/// A row's text, its number, and a bit for each column that is null.
type Seed = (String, i16, u8);

fn seeds() -> impl Strategy<Value = Vec<Seed>> {
    prop::collection::vec(("[aé]{0,45}", any::<i16>(), any::<u8>()), 0..20)
}

fn row((text, number, nulls): &Seed) -> Vec<Value<'_>> {
    let number = i32::from(*number);
    let values = [
        Value::Bool(number > 0),
        Value::Int(number.into()),
        Value::Float(number.into()),
        Value::Text(text),
        Value::Binary(text.as_bytes()),
        Value::Timestamp(number.into()),
        Value::Date(number),
        Value::Json(text),
    ];
    (0..8).map(|at| if nulls >> at & 1 == 1 { Value::Null } else { values[at] }).collect()
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn gathered_rows_are_the_rows(seeds in seeds()) {
        let schema = Schema::new(TYPES.map(|it| Field::new(it.to_string(), it)));
        let rows: Vec<Vec<Value>> = seeds.iter().map(row).collect();
        let mut plugin = Stage::new("{}").input("in", schema).transform::<Mirror>().unwrap();
        let outcome = plugin.process(0, rows.clone()).unwrap();
        prop_assert_eq!(outcome.rows(), rows);
    }

    /// The ranges may be empty, and may touch.
    #[test]
    fn kept_rows_are_the_rows_and_more_can_follow(seeds in seeds(), cuts in prop::collection::vec(any::<prop::sample::Index>(), 0..12)) {
        let mut cuts: Vec<usize> = cuts.iter().map(|cut| cut.index(seeds.len() + 1)).collect();
        cuts.sort();
        let ranges: Vec<_> = cuts.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect();
        for (index, data_type) in TYPES.into_iter().enumerate() {
            let values: Vec<Value> = seeds.iter().map(|seed| row(seed)[index]).collect();
            let mut column = ColumnBuilder::new(data_type, 0);
            values.iter().for_each(|value| column.push(*value));
            column.keep_ranges(&ranges);
            values.iter().for_each(|value| column.push(*value));
            let kept = ranges.iter().flat_map(|range| &values[range.clone()]);
            let expected: Vec<Value> = kept.chain(&values).copied().collect();
            prop_assert_eq!(Vec::from_iter((0..column.len()).map(|row| column.get(row))), expected);
        }
    }

    #[test]
    fn keys_are_equal_only_if_their_bytes_are(a in prop::collection::vec(0..3_u8, 1..30), place: prop::sample::Index) {
        let mut b = a.clone();
        prop_assert!(Key(&a) == Key(&b) && Key(&a).hash_with(1) == Key(&b).hash_with(1));
        prop_assert!(Key(&a) != Key(&b[1..]));
        *place.get_mut(&mut b) += 1;
        prop_assert!(Key(&a) != Key(&b) && Key(&a).hash_with(1) != Key(&b).hash_with(1));
    }
}

#[test]
#[should_panic(expected = "not in order")]
fn ranges_to_keep_must_not_overlap() {
    ColumnBuilder::from(vec![1, 2, 3]).keep_ranges(&[0..2, 1..3]);
}
