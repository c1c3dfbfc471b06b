use proptest::prelude::*;
use serde_json::{Value as Json, json};
use weir_sdk::Value;
use weir_sdk::testing::take_logs;

use super::{check, open, read, seeded, send, show};

fn config(columns: Json) -> Json {
    json!({ "format": "json", "columns": columns })
}

#[test]
fn events_give_their_records_or_a_reason() {
    let cases = [
        (r#"{"n":1,"s":"a"}"#, "1|a"),
        ("\u{feff} {\n\t\"s\" : \"a\" , \"other\": [{\"n\": 2}], \"n\" : 1 }\r\n", "1|a"),
        (r#"{"n":" 42 ","s":1.50}"#, "42|1.50"),
        (
            r#"{"n":9007199254740993,"s":20130007171234567890123}"#,
            "9007199254740993|20130007171234567890123",
        ),
        (r#"{"n":413.0,"s":{"a": [1]}}"#, r#"413|{"a": [1]}"#),
        (r#"{"\u006e":1,"s":"\"\\\/\n\ud834\udd1e"}"#, "1|\"\\/\n𝄞"),
        (r#"{"n":"","s":""}"#, "null|"),
        (r#"{"n":null}"#, "null|null"),
        (r#"{"n":1,"n":2}"#, "2|null"),
        (r#"[{"n":1},{"s":"b"}]"#, "1|null;null|b"),
        ("{\"n\":1}\r\n{\"n\":2}", "1|null;2|null"),
        (r#"[{"n":1},{"n":"x"}]"#, r#"refused: column "n": "x" is not a number"#),
        (r#"{"n":1.5}"#, "refused: declare the column as \"float\""),
        (r#"{"n":9223372036854775808}"#, "refused: 64 bits"),
        (r#"{"n":true}"#, "refused: not a number"),
        (r#"{"s":"\ud834"}"#, "refused: surrogate"),
        (r#"{"n":1,"other":"cut"#, "refused: cut short"),
        (r#"{"n":1,}"#, "refused: at byte 8"),
        (r#"{"n":1} x"#, "refused: the end of the event"),
        (r#"{"n":01}"#, "refused: bad JSON"),
        ("n,s\r\n1,a", "refused: config.format"),
        ("null", "refused: not an object"),
        ("[1]", "refused: not an object"),
        ("[]", "refused: no records"),
        (" ", "refused: empty"),
    ];
    check(&config(json!({ "n": "int", "s": "text" })), &cases);
}

#[test]
fn paths_reach_into_objects_and_arrays() {
    let event = r#"{"a":{"b":[10,{"c":true}],"x.y":"dot"},"cpu.load":0.5,"$id":7}"#;
    let cases = [
        ("a.b[0]", "10"),
        ("a.b.0", "10"),
        ("$.a.b[1].c", "true"),
        ("a[\"x.y\"]", "\"dot\""),
        ("a.b", r#"[10,{"c":true}]"#),
        ("cpu.load", "0.5"),
        ("$id", "7"),
        ("$", event),
        ("a.b[2]", "null"),
        ("a.b[0].c", "null"),
    ];
    for (from, expected) in cases {
        let config = config(json!({ "it": { "type": "json", "from": from } }));
        assert_eq!(read(&config, event), expected, "{from}");
    }
    let nested = config(json!({ "b": { "type": "int", "from": "a.b" } }));
    check(&nested, &[(r#"{"a":{"b":1},"a":{}}"#, "null")]);
    let by_position = config(json!({ "second": { "type": "int", "from": 2 } }));
    check(&by_position, &[("[1,2]", "2"), ("[[1,2],[3,4]]", "2;4"), ("{}", "refused: an array")]);
}

#[test]
fn records_names_the_array_in_an_envelope() {
    let config = json!({ "format": "json", "records": "log.items", "columns": { "n": "int" } });
    let cases = [
        (r#"{"n":0,"log":{"items":[{"n":1},{"n":2}]}}"#, "1;2"),
        (r#"{"log":{}}"#, "refused: has no \"log.items\""),
        (r#"{"log":{"items":[{"n":1}]},"#, "refused: cut short"),
    ];
    check(&config, &cases);
}

#[test]
fn a_refused_event_leaves_its_neighbors_whole() {
    let mut plugin = open(&config(json!({ "s": "text", "n": "int" }))).unwrap();
    let events = [r#"{"s":"a"}"#, r#"[{"s":"b"},{"s":"c","n":[]}]"#, r#"[{"n":1},{"s":"d"}]"#];
    let outcome = send(&mut plugin, &events);
    assert_eq!(show(&outcome), "a|null;null|1;d|null");
    assert!(matches!(outcome.refusals[..], [(1, _)]));
}

#[test]
fn a_field_that_is_never_seen_is_reported_once() {
    let columns = json!({ "tip": "float", "t": { "type": "float", "from": "m.temprature" } });
    let mut plugin = open(&config(columns)).unwrap();
    for _ in 0..2 {
        send(&mut plugin, &[r#"{"tip":null,"m":{"pressure":1,"temperature":2}}"#]);
    }
    let logs = take_logs();
    assert!(
        matches!(&logs[..], [one] if one.ends_with("did you mean \"temperature\"?")),
        "{logs:?}"
    );
}

#[test]
fn nesting_and_records_are_limited() {
    let config = config(json!({ "n": "int" }));
    let nest = |depth| format!("{{\"x\":{}{}}}", "[".repeat(depth), "]".repeat(depth));
    check(&config, &[(&nest(63), "null"), (&nest(64), "refused: 64 deep")]);
    assert!(read(&config, "[".repeat(1_000_000)).contains("64 deep"));

    let wide = self::config((0..1000).map(|it| (format!("c{it}"), json!("int"))).collect());
    assert!(read(&wide, "{}".repeat(4001)).contains("over 4000000 values"));
}

fn any_json() -> impl Strategy<Value = Json> {
    let leaf = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        any::<i64>().prop_map(Json::from),
        any::<f64>().prop_map(Json::from),
        "(?s).{0,40}".prop_map(Json::from),
    ];
    leaf.prop_recursive(3, 24, 4, |inner| {
        prop_oneof![prop::collection::vec(inner.clone(), 0..3).prop_map(Json::from), object(inner)]
    })
}

/// The long keys differ in one byte, in places where a comparison by words could miss it.
fn object(values: impl Strategy<Value = Json>) -> impl Strategy<Value = Json> {
    let key = "a|b|é\"|key[12]key|a_long_key_[12]_of_more_than_[12]_sixteen_[12]";
    prop::collection::vec((key, values), 0..5).prop_map(Json::from_iter)
}

proptest! {
    #![proptest_config(seeded())]

    /// One instance reads all the events, so it meets keys that it expects and keys that it does not.
    #[test]
    fn fields_are_those_that_serde_json_finds(
        events in prop::collection::vec((object(any_json()), any::<bool>()), 1..6),
    ) {
        let long = "a_long_key_1_of_more_than_2_sixteen_1";
        let paths = ["a", "a.b", "b.1", "é\"", "key1key", long];
        let columns = paths.map(|path| (path, json!({ "type": "json", "from": path })));
        let write = |(event, is_pretty): &(Json, bool)| {
            if *is_pretty { format!("{event:#}") } else { event.to_string() }
        };
        let bodies: Vec<String> = events.iter().map(write).collect();
        let outcome = send(&mut open(&config(Json::from_iter(columns))).unwrap(), &bodies);
        prop_assert_eq!(outcome.rows().len(), events.len());
        for (row, (event, _)) in outcome.rows().iter().zip(&events) {
            for (found, path) in row.iter().zip(paths) {
                let found = match found {
                    Value::Json(json) => serde_json::from_str(json).unwrap(),
                    _ => Json::Null,
                };
                let expected = event.pointer(&format!("/{}", path.replace('.', "/")));
                prop_assert_eq!(&found, expected.unwrap_or(&Json::Null));
            }
        }
    }

    #[test]
    fn a_path_finds_the_value_that_was_put_there(
        steps in prop::collection::vec(prop::result::maybe_ok(r"[a-z.\[$ é]{1,4}", 0..3_usize), 1..6),
    ) {
        let spell = |step: &Result<String, usize>| match step {
            Ok(key) if key.contains(['.', '[']) => format!("['{key}']"),
            Ok(key) => format!(".{key}"),
            Err(index) => format!("[{index}]"),
        };
        let from = format!("$.top{}", steps.iter().map(spell).collect::<String>());
        let top = steps.iter().rfold(json!(7), |inner, step| match step {
            Ok(key) => json!({ key: inner }),
            Err(index) => std::iter::repeat_n(json!(0), *index).chain([inner]).collect(),
        });
        let config = config(json!({ "it": { "type": "int", "from": from } }));
        prop_assert_eq!(read(&config, json!({ "top": top }).to_string()), "7");
    }

    #[test]
    fn strings_are_those_of_serde_json(
        inside in r#"([a-z é]{0,20}|\\["\\/bfnrtx]|\\u(00e9|0000|d834|DD1E|12g4)|[\t"\x7f]){0,6}"#,
    ) {
        let body = format!("{{\"s\":\"{inside}\"}}");
        let found = read(&config(json!({ "s": "text" })), &body);
        match serde_json::from_str::<Json>(&body) {
            Ok(expected) => prop_assert_eq!(found.as_str(), expected["s"].as_str().unwrap()),
            Err(_) => prop_assert!(found.starts_with("refused: "), "{}", found),
        }
    }

    #[test]
    fn damage_is_refused_just_where_serde_json_refuses_it(
        value in any_json(),
        place: prop::sample::Index,
        cut in 0..3_usize,
        patch in r#"[{}\[\]",:\\0-9eE.+\- \n\x00tnu]{0,2}"#,
    ) {
        let mut body = json!({ "a": value }).to_string().into_bytes();
        let place = 1 + place.index(body.len() - 1);
        body.splice(place..body.len().min(place + cut), patch.bytes());
        let is_valid = str::from_utf8(&body).is_ok_and(|text| {
            let documents = serde_json::Deserializer::from_str(text);
            let mut documents = documents.into_iter::<Box<serde_json::value::RawValue>>();
            documents.all(|document| document.is_ok_and(|it| it.get().starts_with('{')))
        });
        let found = read(&config(json!({ "x": { "type": "json", "from": "a.b[0]" } })), &body);
        prop_assert_eq!(!found.starts_with("refused: "), is_valid, "{}", found);
    }
}
