//! A case that is wrong, or that no pipeline could play, is refused with its line.

use super::{test, with_case};

const CASE: &str = "\
key = 'cab'
config = { size = '1m', aggregates.rides = 'count()' }
[input.rides]
columns = { cab = 'int', at = 'timestamp' }
event_time = 'at'
[[step]]
watermark = 2026-01-01T12:00:00Z
[[step]]
rows = [{ cab = 1, at = 2026-01-01T12:00:01Z }]
";

#[test]
fn a_bad_case_exits_2_with_its_line_and_the_fix() {
    test(&with_case(CASE), "window-aggregate", &[]).succeeded();
    let mistakes = [
        ("key = 'cab'", "key = 'cabs'", 1, "did you mean \"cab\"?"),
        ("key = 'cab'", "allow.files.maps = 'absent'", 1, "a folder is relative to the case"),
        ("key = 'cab'", "expect_error = 'x'", 1, "either [[step]] tables or `expect_error`"),
        ("'int'", "'integer'", 4, "unknown value \"integer\""),
        ("event_time = 'at'", "event_time = 'cab'", 5, "must be a timestamp column"),
        ("event_time = 'at'", "", 7, "the only watermark is \"end\""),
        ("watermark =", "watermarks =", 7, "did you mean \"watermark\"?"),
        ("12:00:00Z", "12:00:00", 7, "a watermark is a time like"),
        ("12:00:00Z", "12:00:00Z\nexpect.error = 'x'", 8, "a step that fails is the last one"),
        ("cab = 1", "cab = 'one'", 9, "\"cab\" is int; give a whole number"),
        ("cab = 1", "cabs = 1", 9, "did you mean \"cab\"?"),
        ("cab = 1", "_delete = true", 9, "only an input with a `change_key`"),
        (", at = 2026-01-01T12:00:01Z", "", 9, "the row needs its \"at\""),
        ("12:00:01Z", "11:00:00Z", 9, "behind the watermark"),
        ("rows =", "input = 'ride'\nrows =", 9, "did you mean \"rides\"?"),
        ("rows =", "watermark = 2025-01-01T00:00:00Z\nrows =", 9, "never goes back"),
        ("rows =", "http = [{ endpoint = 'a', path = '' }]\nrows =", 9, "add `allow.http"),
    ];
    for (from, to, line, message) in mistakes {
        let project = with_case(&CASE.replacen(from, to, 1));
        let place = format!("cases/one.toml:{line}:");
        test(&project, "window-aggregate", &[]).failed(2, &[message, &place]);
    }
    test(&with_case(CASE), "select", &[]).failed(2, &["a transform keeps no state"]);
}
