//! A transform on the bare interface, with no SDK to keep it honest.
//!
//! It reads each event's body, and gives it back as `text`, beside its length as `at`. A body that
//! names a misdeed makes it commit that misdeed for the whole batch.

#![cfg(target_family = "wasm")]

use std::hint::black_box;

use exports::weir::plugin::transform_plugin::{Guest, Input, Output};
use weir::plugin::lifecycle::{Description, Opened, Problem, Setup};
use weir::plugin::types::{Batch, Column, DataType, Field, Refusal, Schema, Slices, Values};

wit_bindgen::generate!({ path: "../../../wit", world: "transform" });

struct Rogue;
export!(Rogue);

impl Guest for Rogue {
    fn describe() -> Description {
        let (name, version, summary) = ("rogue".into(), "0".into(), String::new());
        Description { name, version, summary, config_schema: "{}".into(), state_version: 0 }
    }

    fn open(setup: Setup) -> Result<Opened, Problem> {
        let field = |name: &str, data_type| Field { name: name.into(), data_type };
        let fields = vec![field("text", DataType::Text), field("at", DataType::Timestamp)];
        let mut opened = Opened {
            output: Schema { fields, change_key: None },
            reads: vec![vec![0]],
            forwards: vec![vec![]],
            takes_changes: false,
            tables: Vec::new(),
            state_signature: String::new(),
        };
        match setup.config.split('"').nth(3).unwrap_or_default() {
            "twin columns" => opened.output.fields[1].name = "TEXT".into(),
            "unknown input column" => opened.reads[0].push(99),
            "unknown change key" => opened.output.change_key = Some(vec!["id".into()]),
            other => exhaust(other.as_bytes()),
        }
        Ok(opened)
    }

    fn process(input: Input) -> Result<Output, String> {
        let Values::Slices(bodies) = &input.batch.columns[0].values else {
            return Err("no body".into());
        };
        let spans = || bodies.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        let lengths = spans().map(|span| span.len() as i64).collect();
        let columns = vec![plain(Values::Slices(bodies.clone())), plain(Values::Longs(lengths))];
        let batch = Batch { rows: input.batch.rows, columns, deletes: None };
        let mut output = Output { batch, parents: None, refusals: Vec::new() };
        for body in spans().map(|span| &bodies.bytes[span]) {
            if body == b"give up" {
                return Err("the plugin \x1b[31mgives up".into());
            }
            exhaust(body);
            spoil(body, &mut output);
        }
        Ok(output)
    }
}

fn plain(values: Values) -> Column {
    Column { values, validity: None }
}

fn exhaust(misdeed: &[u8]) {
    fn descend(depth: u64) -> u64 {
        if black_box(depth) == u64::MAX { 0 } else { black_box(descend(depth + 1)) + 1 }
    }
    match misdeed {
        b"spin" => while black_box(true) {},
        b"hoard" => {
            while black_box(true) {
                black_box(Vec::<u8>::with_capacity(1 << 20).leak());
            }
        }
        b"recurse" => _ = descend(0),
        b"abort" => std::process::abort(),
        _ => {}
    }
}

fn spoil(misdeed: &[u8], output: &mut Output) {
    let rows = output.batch.rows;
    let text = |offsets: Vec<i32>, bytes: Vec<u8>| plain(Values::Slices(Slices { offsets, bytes }));
    let last_is = |end: i32| (0..=rows).map(|row| if row == rows { end } else { 0 }).collect();
    let refusal = |row| Refusal { row, reason: "no".into() };
    let columns = &mut output.batch.columns;
    match misdeed {
        b"bad utf-8" => columns[0] = text(last_is(1), vec![0xff]),
        b"offset past the end" => columns[0] = text(last_is(5), vec![b'a']),
        b"negative offset" => columns[0] = text(last_is(-1), vec![b'a']),
        b"no offsets" => columns[0] = text(Vec::new(), Vec::new()),
        b"huge output" => columns[0] = text(last_is(2 << 20), vec![b'a'; 2 << 20]),
        b"short column" => columns[1] = plain(Values::Longs(Vec::new())),
        b"wrong type" => columns[1] = plain(Values::Doubles(vec![0.0; rows as usize])),
        b"year 300000" => columns[1] = plain(Values::Longs(vec![i64::MAX; rows as usize])),
        b"short validity" => columns[1].validity = Some(Vec::new()),
        b"missing column" => columns.truncate(1),
        b"undeclared forward" => columns[0] = plain(Values::Forwarded(1)),
        b"wild forward" => columns[0] = plain(Values::Forwarded(u32::MAX)),
        b"deletes" => output.batch.deletes = Some(vec![0xff; rows.div_ceil(8) as usize]),
        b"wrong row count" => output.batch.rows = u32::MAX,
        b"wild parent" => output.parents = Some(vec![rows; rows as usize]),
        b"wild refusal" => output.refusals = vec![refusal(rows)],
        b"refused parent" => {
            (output.parents, output.refusals) = (Some((0..rows).collect()), vec![refusal(0)])
        }
        _ => {}
    }
}
