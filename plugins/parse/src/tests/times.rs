use jiff::tz::{Offset, TimeZone};
use proptest::prelude::*;
use serde_json::{Value as Json, json};
use weir_sdk::Value;

use super::{check, open, read, seeded, send};

fn config(mut settings: Json, column: Json) -> Json {
    settings["format"] = json!("text");
    settings["columns"] = json!({ "text": column });
    settings
}

fn timestamps(settings: Json) -> Json {
    config(settings, json!("timestamp"))
}

#[test]
fn one_instant_in_many_forms() {
    let forms = [
        "2022-12-19T16:51:25Z",
        "2022-12-19 16:51:25",
        "2022-12-19t16:51:25.0000000z",
        "2022-12-19T11:51:25-05:00",
        "2022-12-19T22:21:25+0530",
        "2022-12-19 17:51:25+01",
        "2022-12-19 17:51:25 +01:00",
        "2022-12-19 16:51:25,000 UTC",
        "2022-12-19T17:51:25[Europe/Paris]",
        "20221219T165125Z",
        "20221219165125",
        "2022/12/19 16:51:25",
        "1671468685",
        "1671468685.0",
        "1671468685000",
        "1.671468685E+15",
        "1671468685000000999",
        "/Date(1671468685000-0500)/",
        "12/19/2022 4:51:25 PM",
        "12/19/2022 4:51:25\u{202f}PM +00:00",
        "19.12.2022 16:51:25",
        "19-Dec-2022 16:51:25",
        "December 19th, 2022 at 4:51:25 p.m.",
        "Mon, 19 Dec 2022 16:51:25 GMT",
        "Mon Dec 19 16:51:25 +0000 2022",
        "Mon Dec 19 2022 17:51:25 GMT+0100 (Central European Standard Time)",
        "19/Dec/2022:09:51:25 -0700",
    ];
    check(&timestamps(json!({})), &forms.map(|form| (form, "2022-12-19T16:51:25Z")));
}

#[test]
fn what_is_in_doubt_is_refused_with_the_setting_that_decides() {
    let cases = [
        ("01/02/2024", "refused: `date_order`"),
        ("1.2.2024 10:00", "refused: `date_order`"),
        ("01/02/2024 04:51:25 PM", "refused: `date_order`"),
        ("12/9/2022 4:51:25 PM", "refused: `date_order`"),
        ("13/9/2022 4:51:25 PM", "2022-09-13T16:51:25Z"),
        ("13/02/24", "refused: two-digit year"),
        ("45292.5", "refused: \"epoch_s\""),
        ("202401021530", "refused: no clear unit"),
        ("2024-01-02 10:00 EST", "refused: known form"),
        ("2024-01-02 10:00 (Berlin)", "refused: known form"),
        ("2024-01-02+02:00", "refused: known form"),
        ("2024-01-02 13:00 PM", "refused: known form"),
        ("2024-01-02T25:00:00", "refused: known form"),
        ("2023-02-29T00:00:00", "refused: no day of the calendar"),
        ("0001-01-01T00:00:00+01:00", "refused: years 1 to 9999"),
        ("10:00", "refused: known form"),
        ("02/02/2024", "2024-02-02T00:00:00Z"),
        ("2024-01-02 12:05 am", "2024-01-02T00:05:00Z"),
        ("1969-12-31T23:59:59.9999999Z", "1969-12-31T23:59:59.999999Z"),
    ];
    check(&timestamps(json!({})), &cases);
    let cases = [("1/2/24", "2024-02-01T00:00:00Z"), ("1/13/2024", "refused: no day")];
    check(&timestamps(json!({ "date_order": "dmy" })), &cases);
    check(&timestamps(json!({ "date_order": "mdy" })), &[("1/2/99", "1999-01-02T00:00:00Z")]);
}

#[test]
fn the_form_of_dot_net_takes_either_order() {
    for (order, expected) in [("mdy", "2022-12-09T16:51:25Z"), ("dmy", "2022-09-12T16:51:25Z")] {
        let config = timestamps(json!({ "date_order": order }));
        assert_eq!(read(&config, "12/9/2022 4:51:25 PM"), expected);
    }
}

#[test]
fn a_zone_applies_only_to_times_that_have_none() {
    let cases = [
        ("2024-01-15 12:00:00", "2024-01-15T17:00:00Z"),
        ("July 15, 2024 12:00", "2024-07-15T16:00:00Z"),
        ("2024-07-15T12:00:00Z", "2024-07-15T12:00:00Z"),
        ("1721044800", "2024-07-15T12:00:00Z"),
        ("2024-11-03 01:30:00", "refused: `on_ambiguous_time`"),
        ("2024-03-10 02:30:00", "refused: `on_ambiguous_time`"),
    ];
    check(&timestamps(json!({ "time_zone": "America/New_York" })), &cases);
    for (choice, repeated, skipped) in [
        ("earlier", "2024-11-03T05:30:00Z", "2024-03-10T06:30:00Z"),
        ("later", "2024-11-03T06:30:00Z", "2024-03-10T07:30:00Z"),
    ] {
        let zone = json!({ "time_zone": "America/New_York", "on_ambiguous_time": choice });
        check(&timestamps(zone), &[(cases[4].0, repeated), (cases[5].0, skipped)]);
    }
    check(&timestamps(json!({ "time_zone": "+05:30" })), &[(cases[0].0, "2024-01-15T06:30:00Z")]);
}

#[test]
fn a_format_is_followed_to_the_letter() {
    for (format, text, expected) in [
        ("%d/%m/%Y %H:%M", "01/02/2024 10:00", "2024-02-01T10:00:00Z"),
        ("%d/%m/%Y %H:%M", "2024-02-01T10:00:00Z", "refused: does not fit the `format`"),
        ("%y%m%d", "240201", "2024-02-01T00:00:00Z"),
        ("%F %I:%M:%S%.f %p %z", "2024-02-01 01:00:00.5 PM +0100", "2024-02-01T12:00:00.5Z"),
        ("epoch_s", "-1.5", "1969-12-31T23:59:58.5Z"),
        ("excel_days", "41275.6331944444", "2013-01-01T15:11:48Z"),
        ("epoch_ms", "1500", "1970-01-01T00:00:01.5Z"),
        ("epoch_s", "1671468685000", "refused: years 1 to 9999"),
    ] {
        let column = json!({ "type": "timestamp", "format": format });
        check(&config(json!({}), column), &[(text, expected)]);
    }
}

#[test]
fn a_date_is_the_day_that_was_written() {
    let cases =
        [("1970-01-02", "day 1"), ("1969-12-31T23:00:00-05:00", "day -1"), ("19700103", "day 2")];
    check(&config(json!({ "time_zone": "Asia/Tokyo" }), json!("date")), &cases);
}

fn micros(text: &str) -> Option<i64> {
    match send(&mut open(&timestamps(json!({}))).unwrap(), &[text]).rows().first()?[0] {
        Value::Timestamp(micros) => Some(micros),
        _ => None,
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn iso_times_are_those_of_jiff(
        text in "(0002|1900|2000|2024|[1-8][0-9]{3})-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]\
                 :[0-5][0-9](\\.[0-9]{1,9})?(Z|[+-][01][0-9]:[0-6][0-9])",
    ) {
        let expected = text.parse::<jiff::Timestamp>().ok();
        prop_assert_eq!(micros(&text), expected.map(|it| it.as_nanosecond().div_euclid(1000) as i64));
    }

    #[test]
    fn what_jiff_writes_is_read_back(
        second in -30_000_000_000..200_000_000_000_i64,
        quarters in -48..56,
        format in prop::sample::select(vec![
            "%a, %d %b %Y %T %z", "%B %-d, %Y %-I:%M:%S %p %:z", "%Y/%-m/%-d %-H:%M:%S GMT%z",
        ]),
    ) {
        let zone = TimeZone::fixed(Offset::from_seconds(quarters * 900).unwrap());
        let time = jiff::Timestamp::from_second(second).unwrap().to_zoned_datetime(zone);
        prop_assert_eq!(micros(&time.strftime(format).to_string()), Some(second * 1_000_000));
    }

    #[test]
    fn any_text_is_read_or_refused(
        text in r"([0-9]{1,5}|[-+:/.,()TZe é]|PM|GMT|Dec|/Date\(|\)/){1,14}x?",
    ) {
        let outcome = send(&mut open(&timestamps(json!({}))).unwrap(), &[&text]);
        prop_assert_eq!(outcome.rows().len() + outcome.refusals.len(), 1);
    }
}
