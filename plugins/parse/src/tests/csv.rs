use proptest::prelude::*;
use serde_json::{Value as Json, json};
use weir_sdk::testing::Outcome;
use weir_sdk::{Result, Value};

use super::{check, open, seeded, send, show};

fn config(mut settings: Json) -> Json {
    settings["format"] = json!("csv");
    settings["columns"] = json!({ "trip_id": "text", "fare": "float" });
    settings
}

fn read_file(config: &Json, header: Option<&str>, records: &[&str]) -> Result<Outcome> {
    let mut plugin = open(config).unwrap();
    plugin.attributes.push(("csv.delimiter".into(), ";".into()));
    plugin.attributes.extend(header.map(|header| ("csv.header".into(), header.into())));
    plugin.process(0, records.iter().map(|record| [Value::Binary(record.as_bytes())]))
}

#[test]
fn an_event_brings_its_own_header() {
    let cases = [
        ("trip_id, fare\r\na,6.5", "a|6.5"),
        ("\u{feff}FARE;Trip ID\n6.5;a,b\n", "a,b|6.5"),
        ("\"fare\"\ttripId\tx\r1\ta\t\r2\tb\t", "a|1.0;b|2.0"),
        ("x,y,z|trip_id|fare\n|a|1", "a|1.0"),
        ("trip_id,fare,,\n a , 1 ,,\n\n,,,\n \" b,\"\"\n\" ,2", "a|1.0; b,\"\n|2.0"),
        ("trip_id,fare\n6\" pipe,\n\"\",\"\"", "6\" pipe|null;|null"),
        ("trip_id,TRIP_ID,fare\na,b,1", "a|1.0"),
        ("trip_id,fare\na,1\nb,x", "refused: column \"fare\": \"x\""),
        ("trip_id;fare\na;6,5", "refused: set `decimal_separator`"),
        ("trip_id,fare\na,6,5", "refused: 3 fields, but the header has 2"),
        ("trip_id,fare\na", "refused: 1 of the header's 2"),
        ("trip_id,fare\n\"a,1", "refused: no closing quote"),
        ("trip_id,fare\n\"a\"b,1", "refused: after its closing quote"),
        ("trip_id,fares\na,1", "refused: did you mean \"fares\""),
        ("trip_id,fare,fare\na,1,2", "refused: set `from` to 2 or 3"),
        ("trip_id,fare\r\n", "refused: no rows"),
        ("a,6.5", "refused: header = false"),
        ("{\"trip_id\":\"a\"}", "refused: looks like JSON"),
        ("\r\n", "refused: empty"),
    ];
    check(&config(json!({})), &cases);
}

#[test]
fn settings_change_the_dialect() {
    let german =
        json!({ "decimal_separator": ",", "thousands_separator": ".", "null_values": ["NA"] });
    check(&config(german), &[("trip_id;fare\nNA;1.234,5\nb;NA", "null|1234.5;b|null")]);
    check(&config(json!({ "trim": false })), &[("trip_id, fare\n a , 1", " a |1.0")]);
    check(&config(json!({ "delimiter": " " })), &[("trip_id fare\n\"a b\" 1", "a b|1.0")]);
    let cases = [("a,1\nb,2,more", "a|1.0;b|2.0"), ("a;1", "refused: set `delimiter`")];
    check(&config(json!({ "header": false })), &cases);
}

#[test]
fn a_header_is_not_taken_for_the_last_one() {
    let mut plugin = open(&config(json!({}))).unwrap();
    let events = [
        "trip_id,fare",
        "trip_id,fare,x\na,1,",
        "trip_id,fare,x\nb,2,",
        "fare,trip_id\r3,c",
        "fare,trip_id\r\n4,d",
        "nothing,here\n5,e",
        "fare,trip_id\r6,f",
    ];
    let outcome = send(&mut plugin, &events);
    assert_eq!(show(&outcome), "a|1.0;b|2.0;c|3.0;d|4.0;f|6.0");
    assert!(matches!(outcome.refusals[..], [(0, _), (5, _)]));
}

#[test]
fn a_file_has_its_header_in_the_attributes() {
    let records = ["1;a", ";", "x;b", "2;\"c\nd\""];
    let outcome = read_file(&config(json!({})), Some(" Fare ;trip_id"), &records).unwrap();
    assert_eq!(show(&outcome), "a|1.0;c\nd|2.0");
    assert!(matches!(outcome.refusals[..], [(2, _)]));
    let outcome = read_file(&config(json!({ "header": false })), None, &["a;1"]).unwrap();
    assert_eq!(show(&outcome), "a|1.0");
}

#[test]
fn a_header_among_the_records_is_a_row_only_if_there_is_no_header() {
    let joined = ["a;1", "\u{feff}trip_id;fare", "b;2"];
    let outcome = read_file(&config(json!({})), Some("trip_id;fare"), &joined).unwrap();
    assert_eq!((show(&outcome), outcome.refusals), ("a|1.0;b|2.0".to_owned(), vec![]));

    let read = |config: Json, records: [&str; 2]| {
        let mut plugin = open(&config).unwrap();
        let attributes =
            [("csv.delimiter", ";"), ("csv.header", records[0]), ("csv.header_may_be_data", "")];
        plugin.attributes = attributes.map(|(name, value)| (name.into(), value.into())).into();
        let outcome = plugin.process(0, records.map(|record| [Value::Binary(record.as_bytes())]));
        outcome.map_or_else(|error| error.to_string(), |outcome| show(&outcome))
    };
    assert_eq!(read(config(json!({ "header": false })), ["a;1", "b;2"]), "a|1.0;b|2.0");
    assert_eq!(read(config(json!({})), ["trip_id;fare;2024", "b;2;3"]), "b|2.0");
    assert!(read(config(json!({})), ["a;1", "b;2"]).contains("`config.header = false`"));
}

#[test]
fn what_a_file_shows_holds_for_its_batch_unless_the_config_differs() {
    let read = |mut config: Json, shown: &[(&str, &str)]| {
        config["format"] = json!("csv");
        config["columns"] = json!({ "n": "float", "at": "timestamp" });
        let mut plugin = open(&config).unwrap();
        [shown, &[]].map(|shown| {
            let attributes = [("csv.delimiter", ";"), ("csv.header", "n;at")].iter().chain(shown);
            plugin.attributes =
                attributes.map(|(name, it)| ((*name).into(), (*it).into())).collect();
            show(&send(&mut plugin, &["1.250;1/2/2024"]))
        })
    };
    let german = [
        ("csv.decimal_separator", ","),
        ("csv.thousands_separator", "."),
        ("csv.date_order", "dmy"),
    ];
    assert_eq!(read(json!({}), &german), ["1250.0|2024-02-01T00:00:00Z", ""]);
    let american = json!({ "decimal_separator": ".", "date_order": "mdy" });
    assert_eq!(read(american, &german), ["1.25|2024-01-02T00:00:00Z"; 2]);
}

#[test]
fn a_file_that_the_config_does_not_fit_fails_the_call() {
    let json = json!({ "format": "json", "columns": { "a": "int" } });
    let cases = [
        (config(json!({})), Some("trip_id;faer"), "the header has no \"fare\"; did you mean"),
        (config(json!({})), None, "set `config.header = false`"),
        (config(json!({ "header": false })), Some("a;b"), "`header = false` on the source"),
        (json, Some("a"), "the source reads this file as CSV"),
    ];
    for (config, header, words) in cases {
        let error = read_file(&config, header, &["a;1"]).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn fields_are_limited() {
    let config = config(json!({ "header": false }));
    let (bare, quoted) = (",".repeat(20_000), "\"\",".repeat(20_000));
    check(&config, &[(&bare, "refused: 16384 fields"), (&quoted, "refused: 16384 fields")]);
}

proptest! {
    #![proptest_config(seeded())]

    /// The plugin is stricter than the library about quotes, and reads the same where it accepts.
    #[test]
    fn messy_text_splits_as_in_the_csv_crate(
        text in "a(,|,|\n|\r\n|\r|\"|\"\"|,\"[a,\n]{0,20}\",|[aé]{1,20}){0,12}",
    ) {
        let columns: Json = (0..30).map(|it| (format!("c{it}"), json!("text"))).collect();
        let config = json!({ "format": "csv", "header": false, "trim": false, "columns": columns });
        // A record of one field is taken for a wrong delimiter.
        let text = text.replace('\n', "\nb,").replace('\r', "\rb,").replacen('a', "a,", 1);
        let outcome = send(&mut open(&config).unwrap(), &[&text]);
        if let [(_, reason)] = &outcome.refusals[..] {
            prop_assert!(reason.contains("closing quote"), "{}", reason);
            return Ok(());
        }
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder.has_headers(false).flexible(true).from_reader(text.as_bytes());
        let records: Vec<_> = reader.into_records().map(Result::unwrap).collect();
        prop_assert_eq!(outcome.rows().len(), records.len());
        for (row, record) in outcome.rows().iter().zip(&records) {
            for (index, value) in row.iter().enumerate() {
                let found = if let Value::Text(text) = value { text } else { "" };
                prop_assert_eq!(found, record.get(index).unwrap_or_default());
            }
        }
    }

    #[test]
    fn what_the_csv_crate_writes_is_read_back(
        records in prop::collection::vec(["[a-zé,;|\t\"\r\n ]{1,24}", "[a-z\",\n]{1,4}"], 1..5),
        delimiter in prop::sample::select(&b",;\t|"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(["a", "b"]).unwrap();
        records.iter().for_each(|record| writer.write_record(record).unwrap());
        let config = json!({ "format": "csv", "trim": false, "columns": { "a": "text", "b": "text" } });
        let outcome = send(&mut open(&config).unwrap(), &[writer.into_inner().unwrap()]);
        let expected = records.iter().map(|[a, b]| vec![Value::Text(a), Value::Text(b)]);
        prop_assert_eq!(outcome.rows(), expected.collect::<Vec<_>>());
    }
}
