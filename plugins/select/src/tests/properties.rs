use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use weir_sdk::{Schema, Value};

use super::{ROW, evaluate, open, schema};
use crate::{functions, like};

fn seeded() -> Config {
    Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A call of any function in the table, on awkward values of the right types.
fn any_call() -> impl Strategy<Value = (String, weir_sdk::DataType)> {
    use weir_sdk::DataType::{Binary, Bool, Date, Float, Int, Timestamp};
    let named = functions::all().filter(|it| !["not", "like"].contains(&it.names[0]));
    (select(named.map(|it| (it.names[0], it.parameters, it.returns)).collect::<Vec<_>>()))
        .prop_flat_map(|(name, parameters, returns)| {
            let values = parameters.iter().map(|data_type| {
                select(match data_type {
                    Int => vec!["0", "n", "(-1)", "9223372036854775807", "(-9223372036854775808)"],
                    Float => vec!["0.0", "x", "(-1.5)", "1e308", "5e-324"],
                    Timestamp => {
                        vec!["timestamp", "timestamp '0001-01-01'", "timestamp '9999-12-31'"]
                    }
                    Date => vec!["date(timestamp)", "date '0001-01-01'", "date '9999-12-31'"],
                    Bool => vec!["true"],
                    Binary => vec!["cast(s as binary)"],
                    _ => vec!["s", "lower('')", "lower('É')", "lower('week')", "lower('year')"],
                })
            });
            values.collect::<Vec<_>>().prop_map(move |values| {
                (functions::spell_call(name, values.into_iter().map(str::to_owned)), returns)
            })
        })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn like_agrees_with_a_regular_expression(
        text in "[abé%_]{0,8}",
        pieces in prop::collection::vec(select(vec![
            ("a", "a"), ("b", "b"), ("é", "é"), ("%", ".*"), ("_", "."), ("!%", "%"), ("!_", "_"),
        ]), 0..6),
    ) {
        let (pattern, regex): (String, String) = pieces.into_iter().unzip();
        let expected = regex_lite::Regex::new(&format!("^{regex}$")).unwrap().is_match(&text);
        prop_assert_eq!(like::matches(&text, &pattern, Some('!')), expected);
    }

    /// A condition that always holds makes it look at each row.
    #[test]
    fn forwarding_whole_columns_agrees_with_going_row_by_row(
        copied in prop::collection::vec(0..ROW.len(), 0..9),
        keep: bool,
        are_changes: bool,
        rows in prop::collection::vec((any::<[bool; ROW.len()]>(), any::<i64>(), any::<bool>()), 0..20),
    ) {
        let keep = keep || are_changes || copied.is_empty();
        let copy = |(at, from): (usize, &usize)| (format!("c{at}"), json!(format!("{:?}", ROW[*from].0)));
        let columns: serde_json::Map<_, _> = copied.iter().enumerate().map(copy).collect();
        let values = |(nulls, n, _): &([bool; ROW.len()], i64, bool)| {
            let mut row = ROW.map(|(.., value)| value);
            row[0] = Value::Int(*n);
            std::array::from_fn::<_, { ROW.len() }, _>(|at| if nulls[at] { Value::Null } else { row[at] })
        };
        let deletes: Vec<_> = (0..rows.len()).filter(|row| are_changes && rows[*row].2).collect();
        let sources: Vec<_> = (0..ROW.len()).filter(|_| keep).chain(copied).collect();
        let expected = rows.iter().map(|row| sources.iter().map(|at| values(row)[*at]).collect());
        let expected: Vec<Vec<_>> = expected.collect();

        for condition in [None, Some("n is null or n is not null")] {
            let input = Schema { change_key: are_changes.then(|| vec!["n".into()]), ..schema() };
            let config = json!({ "keep": keep, "columns": columns, "where": condition });
            let mut plugin = open(&config, input).unwrap();
            plugin.deletes.clone_from(&deletes);
            let outcome = plugin.process(0, rows.iter().map(values)).unwrap();
            prop_assert_eq!(&outcome.rows(), &expected);
            prop_assert_eq!((&outcome.deletes, &outcome.refusals), (&deletes, &vec![]));
        }
    }

    /// The SDK panics on a value of another type than the function declared.
    #[test]
    fn every_function_gives_its_type_or_refuses_the_row((sql, returns) in any_call()) {
        let found = evaluate(&format!("coalesce({sql}, cast(null as {returns}))"));
        prop_assert!(!found.starts_with("error"), "{}", found);
    }
}
