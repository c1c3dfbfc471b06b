//! A batch of events that are alike, against the same events one at a time. The other tests hold
//! that way of reading to the libraries.

use proptest::prelude::*;
use serde_json::{Value as Json, json};
use weir_sdk::testing::TransformTest;
use weir_sdk::{Slices, Value};

use super::{open, seeded};
use crate::json::JsonReader;
use crate::table::Table;
use crate::time::Form;
use crate::{digits, number};

const TYPES: [&str; 8] = ["int", "float", "text", "binary", "timestamp", "date", "bool", "json"];

fn assert_alike(config: &Json, attributes: &[(&str, &str)], bodies: &[Vec<u8>]) {
    let [mut together, mut alone] = [(); 2].map(|()| open(config).unwrap());
    let send = |plugin: &mut TransformTest, bodies: &[Vec<u8>]| {
        plugin.attributes = attributes.iter().map(|it| (it.0.into(), it.1.into())).collect();
        // The length stands in for an envelope, and now and then is missing.
        let length = |body: &[u8]| Some(body.len() as i64).filter(|it| it % 11 != 0);
        let rows = bodies.iter().map(|body| {
            [Value::Binary(body), Value::Null, length(body).map_or(Value::Null, Value::Int)]
        });
        let outcome = plugin.process(0, rows).unwrap();
        let rows: Vec<String> = outcome.rows().iter().map(|row| format!("{row:?}")).collect();
        (rows, outcome.refusals)
    };
    let mut expected = (Vec::new(), Vec::new());
    for (event, body) in bodies.chunks(1).enumerate() {
        let (rows, refusals) = send(&mut alone, body);
        expected.0.extend(rows);
        expected.1.extend(refusals.into_iter().map(|(_, reason)| (event, reason)));
    }
    assert_eq!(send(&mut together, bodies), expected);
}

/// Mostly a value of the type, and else anything.
fn value(data_type: &str) -> impl Strategy<Value = String> + use<> {
    let time = "(2024-0[1-3]-[12][0-9]|0001-01-01|9999-12-31)[T ](0|23|[01][0-9]):[0-5][0-9]:[0-6]0\
                (\\.[0-9]{0,10})?(Z|[+-]0[0-9]:30)?";
    let usual = match data_type {
        "int" => "-?[0-9]{1,18}",
        "float" => "-?[0-9]{1,9}(\\.[0-9]{1,10})?",
        "timestamp" | "date" => time,
        "bool" => "true|false",
        _ => "[a-z0-9é ]{0,40}",
    };
    prop_oneof![8 => usual, 1 => "null|NA|-9| ?[0-9.e,-]{0,4} ?|[a\"\\\\\t\n\x00]{0,3}"]
}

/// The settings of three columns, and events of three values, each with whether it is quoted.
fn cases() -> impl Strategy<Value = (Json, Vec<[(String, bool); 3]>)> {
    let settings = prop::sample::select(vec![
        json!({}),
        json!({}),
        json!({ "null_values": ["NA"] }),
        json!({ "null_values": ["-9"], "time_zone": "Asia/Kolkata" }),
        json!({ "decimal_separator": "," }),
    ]);
    let types = [(); 3].map(|()| prop::sample::select(&TYPES[..]));
    (settings, types, any::<[bool; 2]>()).prop_flat_map(|(mut config, types, [required, meta])| {
        config["columns"] =
            json!({ "c": types[2], "a": { "type": types[0], "required": required }, "b": types[1] });
        if meta {
            config["columns"]["n"] = json!({ "type": "int", "meta": "sequence_number", "required": true });
        }
        let cell = |it| {
            let is_bare = ["int", "float", "bool"].contains(&it);
            (value(it), prop::bool::weighted(if is_bare { 0.1 } else { 0.9 }))
        };
        (Just(config), prop::collection::vec(types.map(cell), 0..90))
    })
}

type Damage = Vec<(prop::sample::Index, prop::sample::Index, Vec<u8>)>;

fn damage() -> impl Strategy<Value = Damage> {
    let patch = prop::collection::vec(prop::sample::select(&b"\",:{}0 \r\n\xff\xc3\xef"[..]), 0..3);
    prop::collection::vec((any::<prop::sample::Index>(), any::<prop::sample::Index>(), patch), 0..6)
}

fn write(events: &[[(String, bool); 3]], form: &str, damage: &Damage) -> Vec<Vec<u8>> {
    let cell = |(text, is_quoted): &(String, bool)| match is_quoted {
        true => format!("\"{text}\""),
        false => text.clone(),
    };
    let write = |[a, b, c]: &[_; 3]| {
        form.replace('A', &cell(a)).replace('B', &cell(b)).replace('C', &cell(c)).into_bytes()
    };
    let mut bodies: Vec<Vec<u8>> = events.iter().map(write).collect();
    for (event, place, patch) in damage.iter().filter(|_| !events.is_empty()) {
        let body = event.get_mut(&mut bodies);
        let place = place.index(body.len() + 1);
        body.splice(place..body.len().min(place + 1), patch.iter().copied());
    }
    bodies
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, ..seeded() })]

    #[test]
    fn json(
        (mut config, events) in cases(),
        form in prop::sample::select(&[
            r#"{"a":A,"b":B,"c":C}"#,
            "[ {\n \"c\" : C , \"a\":B, \"a key of é that is longer than a window\": [B, {}],\"a\":A} ]\n",
            r#"{"b":B,"a":A,"other":{"c":C}}"#,
            r#"{"a":A,"b":[B],"c":C}"#,
        ][..]),
        damage in damage(),
    ) {
        config["format"] = "json".into();
        assert_alike(&config, &[], &write(&events, form, &damage));
    }

    #[test]
    fn csv_files(
        (mut config, events) in cases(),
        form in prop::sample::select(&["A;B;C", "A;B;C;;", "A; B;C"][..]),
        trim: bool,
        damage in damage(),
    ) {
        (config["format"], config["trim"]) = ("csv".into(), trim.into());
        let mut bodies = write(&events, form, &damage);
        for odd in ["a;b;c", ";;", " ; ;", "", "\u{feff}1;2;3"] {
            bodies.insert(bodies.len() / 2, odd.into());
        }
        assert_alike(&config, &[("csv.delimiter", ";"), ("csv.header", "a;b;c")], &bodies);
    }

    #[test]
    fn csv_events(
        (mut config, events) in cases(),
        form in prop::sample::select(&[
            "a, b, c\r\nA,B,C", "c\ta\tb\nC\tA\tB\r\n", "A,B,C", "A,B\n", "A",
        ][..]),
        damage in damage(),
    ) {
        (config["format"], config["header"]) = ("csv".into(), (!form.starts_with('A')).into());
        assert_alike(&config, &[], &write(&events, form, &damage));
    }

    #[test]
    fn times_of_a_form_are_those_of_jiff(
        times in prop::collection::vec("20[02][04]-[01][0-3]-[0-3][019]T[0-2][034]:[056]9:[056]0\\.[0-9]{9}", 2..20),
        decimals in 0..10_usize,
        zone in "Z|[+-][01]3:30",
    ) {
        let spell = |time: &str| format!("{}{zone}", time[..20 + decimals].trim_end_matches('.'));
        let Some(mut form) = Form::of(spell("2024-01-01T00:00:00.000000000").as_bytes(), None) else {
            return Ok(());
        };
        for text in times.iter().map(|time| spell(time)) {
            let (micros, has_form) = form.read(format!("{text:9<32}").as_bytes().first_chunk().unwrap(), text.len());
            // jiff takes a leap second, which is left to the slower readers.
            let expected = text.parse::<jiff::Timestamp>().ok().filter(|_| &text[17..19] != "60");
            prop_assert_eq!(has_form.then_some(micros), expected.map(|it| it.as_microsecond()), "{}", text);
        }
    }

    #[test]
    fn plain_numbers_are_those_of_the_standard_library(
        text in "-?[0-9]{0,17}|-?[0-9]{0,9}\\.[0-9]{0,9}|[0-9./:é-]{0,6}",
        after in "[0-9.,]{32}",
    ) {
        let bytes = format!("{text}{after}").into_bytes();
        let window = bytes.first_chunk().unwrap();
        if let (int, true) = digits::int(window, text.len()) {
            prop_assert_eq!(Ok(int), text.parse());
        }
        let short = text.parse().ok().filter(|_| text.trim_start_matches('-').len() <= 8);
        let (int, is_short) = digits::short_int(window, text.len());
        prop_assert_eq!(is_short.then_some(int), short);
        if let (float, true) = digits::float(window, text.len()) {
            prop_assert_eq!(float.to_bits(), text.parse::<f64>().unwrap().to_bits());
            prop_assert_eq!(Some(float), number::float(&text));
        }
    }
}

#[test]
fn events_that_differ_only_in_their_values_fit() {
    let config = json!({ "format": "json", "columns": { "n": "float" } });
    let config = serde_json::from_value(config).unwrap();
    let (mut reader, mut table) = (JsonReader::new(&config).unwrap(), Table::new(&config).unwrap());
    let events =
        [r#"{"s":"a","n":1}"#, r#"{"s":null,"n":-0.25}"#, r#"{"n":1,"s":"a"}"#, &" ".repeat(80)];
    reader.read(events[0], &mut table).unwrap();
    let mut pattern = reader.pattern_of(events[0]).unwrap();
    let offsets =
        [0, 1, 2, 3, 4].map(|events_before| events[..events_before].concat().len() as i32);
    assert_eq!(
        pattern.fit(Slices { offsets: &offsets, bytes: events.concat().as_bytes() }, 0..4),
        0b11
    );
    assert_eq!(digits::float(b"-0.25}                          ", 5), (-0.25, true));
    assert_eq!(digits::int(b"-2013000717,                    ", 11), (-2_013_000_717, true));
}
