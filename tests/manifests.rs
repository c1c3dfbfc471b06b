//! A bad manifest exits 2 before anything is read or written, and names the place and the fix.

use crate::support::Project;
use crate::support::scenario::{FILES, MINUTES, PARSE, events, sink};

fn project() -> Project {
    let project = Project::new(&format!(
        "{FILES}{PARSE}event_time = {{ column = 'at' }}\n{MINUTES}{}",
        sink("minute")
    ));
    project.write("in/a.jsonl", events(0..3));
    project
}

/// What is replaced, by what, the line that is blamed, and the message.
const FAULTS: &[(&str, &str, usize, &str)] = &[
    ("path = 'in'", "paht = 'in'", 5, r#"unknown key "paht"; did you mean "path"?"#),
    ("path = 'in'", "path = 'in", 5, "invalid literal string"),
    ("path = 'in'", "path = 7", 5, "expected path string, found integer"),
    ("path = 'in'", "path = 'nowhere/*.csv'", 5, r#"source "in": no file matches"#),
    (
        "path = 'in'",
        "path = '${WHERE}'",
        5,
        "the variable WHERE is not set; set it, or give a default with ${WHERE:-default}",
    ),
    ("path = 'in'", "path = 'in'\nencoding = 'utf-9'", 6, r#"source "in": no encoding "utf-9""#),
    ("type = 'file'", "type = 'files'", 4, r#"source "in": no type "files"; did you mean "file"?"#),
    ("type = 'file'\n", "", 3, r#"source "in" needs a `type`"#),
    ("name = \"test\"", "name = '../up'", 1, r#""../up" cannot be a name"#),
    (
        "[source.in]",
        "trigger = 5\n[source.in]",
        3,
        r#""5" is not a duration; write one like "500ms""#,
    ),
    (
        "[source.in]",
        "max_events_per_trigger = 0\n[source.in]",
        3,
        r#""0" is not a whole number above zero"#,
    ),
    ("[stage.event]", "[stages.event]", 7, r#"unknown key "stages"; did you mean "stage"?"#),
    ("input = 'in'", "input = 'minute'", 8, "its input leads back to itself"),
    (
        "input = 'event'",
        "input = 'events'",
        14,
        r#"stage "minute": no source or stage "events"; did you mean "event"?"#,
    ),
    (
        "plugin = 'parse'",
        "plugin = 'prase'",
        9,
        r#"stage "event": no bundled plugin "prase"; did you mean "parse"?"#,
    ),
    ("plugin = 'parse'", "plugin = 'mine.wasm'", 9, "a plugin's path is relative to the manifest"),
    ("plugin = 'parse'", "plugin = 'pipeline.toml'", 9, r#""pipeline.toml" is not WebAssembly"#),
    ("plugin = 'parse'", "plugin = 'parse'\nkey = 'id'", 10, "keeps no state, so it takes no key"),
    (
        "plugin = 'parse'",
        "plugin = 'parse'\nallow.http = ['api']",
        10,
        "there is no [endpoint.api]",
    ),
    (
        "plugin = 'parse'",
        "plugin = 'parse'\nallow.files = { geo = 'maps' }",
        10,
        "grant a folder that exists",
    ),
    (
        "plugin = 'parse'",
        "plugin = 'parse'\nlimits.memory = '1 ton'",
        10,
        r#""1 ton" is not a size"#,
    ),
    (
        "format = 'json'",
        "fromat = 'json'",
        10,
        r#"stage "event": unknown config key "fromat"; did you mean "format"?"#,
    ),
    (
        "column = 'at'",
        "column = 'key'",
        11,
        r#"column "key" is text; event time needs a timestamp"#,
    ),
    (
        "column = 'at'",
        "column = 'at', close_after = '1m'",
        11,
        "with no `lateness` the watermark never moves",
    ),
    ("event_time = { column = 'at' }\n", "", 12, r#"the rows of "event" have no event time"#),
    (
        "key = ['key']",
        "key = ['keys']",
        16,
        r#"stage "minute": no column "keys" in "event"; did you mean "key"?"#,
    ),
    (
        "key = ['key']",
        "event_time = { column = 'at' }",
        16,
        r#"event time is declared once, and "event" has declared it"#,
    ),
    (
        "count()",
        "sum(ids)",
        17,
        r#"stage "minute": no column "ids" in "event"; did you mean "id"?"#,
    ),
    (
        "size = '1m'",
        "size = '1m', emit = 'updates'",
        19,
        r#""minute" gives changes, which cannot be appended"#,
    ),
    (
        "{ rows =",
        "{ 'all rows' =",
        22,
        r#"a Delta column's name cannot have ' '; rename "all rows""#,
    ),
    ("type = 'delta'", "type = 'delta'\nmode = 'update'", 23, "this mode needs a `key`"),
    (
        "type = 'delta'",
        "type = 'delta'\nmode = 'upsert'",
        22,
        r#"unknown value "upsert"; choose from"#,
    ),
    (
        "type = 'delta'",
        "type = 'delta'\npartition_by = 'day'",
        22,
        r#"sink "minute": no column "day" in "minute""#,
    ),
    ("${OUT}/minute", "${OUT}", 22, "overlap"),
    ("${OUT}/minute", "s3://bucket/minute", 22, "s3:// is not supported"),
    ("${OUT}/minute", "pipeline.toml/minute", 22, "is a file, where a folder is needed"),
];

#[test]
fn each_fault_is_named_with_its_line() {
    for (from, to, line, message) in FAULTS {
        let project = project();
        project.edit(from, to);
        for command in ["check", "run"] {
            project
                .weir(&[command, "pipeline.toml"])
                .failed(2, &[message, &format!("--> pipeline.toml:{line}:")]);
        }
        assert!(!project.path("out").exists(), "{to}");
    }
}

#[test]
fn an_error_shows_the_line_and_marks_the_place() {
    let project = project();
    project.edit("key = ['key']", "key = ['key', 'kay']");
    let expected = r#"error: stage "minute": no column "kay" in "event"; choose from "id", "key", "at"
  --> pipeline.toml:16:15
16 | key = ['key', 'kay']
   |               ^^^^^
"#;
    assert_eq!(project.try_run(&[]).stderr, expected);
}

#[test]
fn check_gives_the_schemas_and_writes_nothing() {
    let project = project();
    let stdout = project.weir(&["check", "pipeline.toml"]).succeeded().stdout;
    assert!(stdout.contains("stage minute: window-aggregate of event\n  window_start timestamp, window_end timestamp, key text, rows int\n"));
    assert!(!project.path("out").exists());
}

#[test]
fn a_column_that_a_csv_file_lacks_is_found_before_any_event_is_read() {
    let project = project();
    std::fs::remove_file(project.path("in/a.jsonl")).unwrap();
    project.write("in/a.csv", "id,keys,at\n1,a,2024-01-01\n");
    project.edit("'json'", "'csv'");
    project.try_run(&[]).failed(2, &["file \"a.csv\"", "\"key\"", "\"keys\""]);
    assert!(!project.path("out").exists());
}

#[test]
fn changes_cannot_go_to_a_plugin_that_does_not_take_them() {
    let project = project();
    project.edit("size = '1m'", "size = '1m', emit = 'updates'");
    project.edit(
        "[sink.minute]\ninput = 'minute'",
        "
[stage.hour]
input = 'minute'
plugin = 'window-aggregate'
config = { size = '1h', aggregates = { rows = 'sum(rows)' } }
[sink.minute]
input = 'hour'",
    );
    project.try_run(&[]).failed(2, &["stage \"hour\": \"minute\" gives changes"]);
}

#[test]
fn no_mistake_around_a_secret_prints_it() {
    const SECRET: &str = "c2VjcmV0LXZhbHVl";
    let hub = "[source.hub]\ntype = 'eventhubs'\nhub = 'h'\n";
    let mistakes = [
        format!("{hub}connection = 'SharedAccessKey={SECRET}'"),
        format!(
            "{hub}connection = 'HostName=localhost;SharedAccessKeyName=a;SharedAccessKey={SECRET}'"
        ),
        format!("{hub}conection = 'Endpoint=sb://localhost/;SharedAccessKey={SECRET}'"),
        format!("{hub}connection = Endpoint=sb://localhost/;SharedAccessKey={SECRET}"),
        format!("{hub}connection = '{SECRET}'"),
        format!("{hub}connection = '${{SECRET}}'"),
        format!("[endpoint.api]\nurl = 'http://localhost'\nheaders = '{SECRET}'"),
        "[endpoint.api]\nurl = 'http://localhost'\nheaders = '${SECRET}'".to_owned(),
        format!(
            "[endpoint.api]\nurl = 'http://localhost'\n[endpoint.api.headers]\n'bad name' = '{SECRET}'"
        ),
        format!("[endpoint.api]\nurl = 'localhost?code={SECRET}'"),
        format!("[storage.lake]\nurl = 'az://lake'\nkye = '{SECRET}'"),
        format!("[sink.lake]\ninput = 'event'\ntype = 'delta'\npath = 'az://lake/t?sig={SECRET}'"),
    ];
    for mistake in mistakes {
        let mut project = project();
        project.set("SECRET", SECRET);
        project.append("pipeline.toml", &mistake);
        let stderr = project.try_run(&[]).failed(2, &["--> pipeline.toml:"]).stderr;
        assert!(!stderr.contains(SECRET), "{stderr}");
    }
}

#[test]
fn variables_and_files_are_put_in_once_and_a_bare_dollar_stays() {
    let mut project = project();
    project.write("name.txt", "from-file\r\n");
    project.set("TRICK", "${OUT}'\"");
    project.edit("${OUT}/minute'", "${OUT}/$a-${file:name.txt}-${UNSET:-default}-$${b}-${TRICK}'");
    project.run(&[]);
    assert_eq!(project.rows("$a-from-file-default-${b}-${OUT}'\"").len(), 1);
}

#[test]
fn paths_are_relative_to_the_manifest_however_it_was_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let text = project()
        .read("pipeline.toml")
        .replace("state = \"${OUT}/state\"", "")
        .replace('\n', "\r\n");
    for saved in
        [format!("\u{feff}{text}").into_bytes(), utf16(&format!("\u{feff}{text}")), utf16(&text)]
    {
        let project = Project::empty();
        project.write("job/p.toml", saved);
        project.write("job/in/a.jsonl", events(0..3));
        project.weir(&["run", "job/p.toml"]).succeeded();
        assert_eq!(project.ints("minute", "rows"), [3]);
        assert!(project.path("job/.weir/test/dead-letters/_delta_log").is_dir());
    }
}

#[test]
fn each_schema_has_the_keys_that_its_manifest_takes() {
    let project = Project::empty();
    project.write("bad.toml", "zzzzzzzz = 1");
    for (kind, command) in [("pipeline", "check"), ("host", "serve")] {
        let printed = project.weir(&["schema", kind]).succeeded().stdout;
        let schema: serde_json::Value = serde_json::from_str(&printed).unwrap();
        assert_eq!(schema["additionalProperties"], false);
        let keys: Vec<_> = schema["properties"].as_object().unwrap().keys().cloned().collect();
        let refusal = project.weir(&[command, "bad.toml"]).failed(2, &["unknown key"]).stderr;
        let offered: Vec<_> =
            refusal.lines().next().unwrap().split('"').skip(3).step_by(2).collect();
        assert_eq!(offered, keys, "{refusal}");
    }
}
