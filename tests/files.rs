//! File sources, and what becomes of an event that cannot be used.

use std::io::Write;

use serde_json::json;

use crate::support::Project;
use crate::support::scenario::{FILES, PARSE, event, events, sink};

fn json_project(source: &str) -> Project {
    Project::new(&format!("trigger = '30ms'\n{FILES}{source}\n{PARSE}{}", sink("event")))
}

fn csv_project(source: &str) -> Project {
    let project = json_project(source);
    project.edit(
        "format = 'json', columns = { id = 'int', key = 'text', at = 'timestamp' }",
        "format = 'csv', columns = { id = 'int', key = 'text' }",
    );
    project
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect()
}

#[test]
fn a_bad_event_is_a_dead_letter_with_its_reason_and_the_run_goes_on() {
    let project = json_project("");
    let lines = [
        &b"{\"id\":0,\"key\":\"cut"[..],
        events([1]).trim().as_bytes(),
        b"{\"id\":\"two\"}",
        b"\xff\xfe\x1b[2J",
        events([4]).as_bytes(),
    ]
    .join(&b'\n');
    project.write("in/a.jsonl", lines);
    project.run(&[]).said(&["5 events read, 2 rows written, 3 dead letters", "3 malformed"]);
    assert_eq!(project.ints("event", "id"), [1, 4]);
    let columns = ["sequence_number", "stage", "kind", "source", "partition", "body"];
    assert_eq!(
        project.columns("state/dead-letters", &columns),
        [
            "0 event malformed in a.jsonl {\"id\":0,\"key\":\"cut",
            "2 event malformed in a.jsonl {\"id\":\"two\"}",
            "3 event malformed in a.jsonl \\xff\\xfe\x1b[2J",
        ]
    );
    let reasons = project.columns("state/dead-letters", &["sequence_number", "reason"]);
    assert!(reasons[1].contains("\"id\"") && reasons[1].contains("two"), "{reasons:?}");
    assert!(!project.weir(&["show", "out/state/dead-letters"]).succeeded().stdout.contains('\x1b'));
}

#[test]
fn a_row_that_a_later_stage_refuses_is_kept_as_json_and_a_filtered_one_is_counted() {
    let project = json_project("");
    let select = "[stage.number]\ninput = 'event'\nplugin = 'select'\nconfig = { where = 'id > 0', columns = { n = 'cast(key as int)' } }";
    project.append("pipeline.toml", format!("{select}{}", sink("number")));
    project.write("in/a.jsonl", event(0, "5", 0) + &event(1, "6", 0) + &event(2, "seven", 0));
    project.run(&[]).said(&["stage number: 1 filtered"]);
    assert_eq!(project.ints("number", "n"), [6]);
    let [letter] = &project.dead_letters()[..] else { panic!() };
    assert_eq!((&letter["stage"], &letter["sequence_number"]), (&json!("number"), &json!(2)));
    assert_eq!(letter["body"], event(2, "seven", 0).trim());
}

#[test]
fn json_is_read_alike_in_every_framing_and_encoding() {
    let lines = event(1, "é", 0) + &event(2, "b]\"", 0);
    let values: Vec<serde_json::Value> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let forms = [
        ("plain.jsonl", lines.trim().as_bytes().to_vec()),
        ("marked.jsonl", format!("\u{feff}\n{}\n \n", lines.replace('\n', "\r\n")).into_bytes()),
        ("mac.txt", lines.replace('\n', "\r").into_bytes()),
        ("wide.json", utf16(&lines)),
        ("zipped.jsonl.gz", gzip(lines.as_bytes())),
        ("both", gzip(&utf16(&lines))),
        ("array.json", json!(values).to_string().into_bytes()),
        ("pretty-array.json", format!("{:#}", json!(values)).into_bytes()),
        ("pretty-objects.json", format!("{:#}\n{:#}", values[0], values[1]).into_bytes()),
    ];
    for (name, bytes) in forms {
        let project = json_project("");
        project.write(&format!("in/{name}"), bytes);
        project.run(&[]).said(&["2 events read"]);
        assert_eq!(project.columns("event", &["id", "key"]), ["1 é", "2 b]\""], "{name}");
    }
}

#[test]
fn csv_is_read_alike_in_every_dialect() {
    let forms = [
        ("plain.csv", b"id,key\n1,\xc3\xa9\n2,\"a,;\n\"\"b\"".to_vec()),
        ("semicolons.csv", "\u{feff}key;id\r\né;1\r\n;\r\n\"a,;\n\"\"b\";2\r\n".into()),
        ("tabs.tsv", utf16("id\tkey\n1\té\n2\t\"a,;\n\"\"b\"\n")),
        ("excel.csv", b"sep=|\r\nid|key\r\n1|\xe9\r\n2|\"a,;\n\"\"b\"\r\n".to_vec()),
        ("titled.csv", "Weekly report,\n\nid,key\n1,é\n2,\"a,;\n\"\"b\"\n".into()),
        ("no-extension", "id,key\n1,é\n2,\"a,;\n\"\"b\"\n".into()),
    ];
    for (name, bytes) in forms {
        let project = csv_project("");
        project.write(&format!("in/{name}"), bytes);
        project.run(&[]).said(&["2 events read"]);
        assert_eq!(project.columns("event", &["id", "key"]), ["1 é", "2 a,;\n\"b"], "{name}");
    }
}

#[test]
fn a_restart_in_the_middle_of_a_file_goes_on_with_its_header() {
    let text = (0..30).fold("key;id\n".to_owned(), |text, id| format!("{text}\"é\n\";{id}\n"));
    for (name, bytes) in [
        ("a.csv", text.clone().into_bytes()),
        ("a.csv", utf16(&text)),
        ("a.csv.gz", gzip(text.as_bytes())),
    ] {
        let project = csv_project("");
        project.edit("trigger = '30ms'", "trigger = '1h'\nmax_events_per_trigger = 7");
        project.write(&format!("in/{name}"), bytes);
        project.start_faulty(&[("FAULT_AT", "kill 3 link /event/_delta_log/")], &["--once"]).wait();
        assert_eq!(project.rows("event").len(), 7);
        project.run(&["--once"]).said(&["16 events read"]);
        assert_eq!(project.ints("event", "id"), (0..30).collect::<Vec<_>>());
    }
}

#[test]
fn a_followed_folder_gives_new_files_and_whole_lines_only() {
    let project = json_project("follow = true");
    std::fs::create_dir(project.path("in")).unwrap();
    let mut run = project.start(&[]);
    run.wait_until("it began", |_| project.path("out/event/_delta_log").exists());
    let second = events([2]);
    project.write("in/a.jsonl", events([1]) + &second[..9]);
    project.write("in/_SUCCESS", "not data\n");
    run.wait_until("the first line was read", |_| project.ints("event", "id") == [1]);
    project.append("in/a.jsonl", &second[9..]);
    project.write("in/deeper/b.jsonl", events([3]));
    run.wait_until("the rest was read", |_| project.ints("event", "id") == [1, 2, 3]);
    run.stop().said(&["3 events read, 3 rows written, 0 dead letters"]);
}

#[test]
fn a_followed_path_may_come_later_as_a_file_or_as_a_folder() {
    for file in ["in", "in/deeper/a.jsonl"] {
        let project = json_project("follow = true");
        let mut run = project.start(&[]);
        run.wait_until("it began", |_| project.path("out/event/_delta_log").exists());
        project.write(file, events([1]));
        run.wait_until("the file was read", |_| project.ints("event", "id") == [1]);
        run.stop();
        project.run(&["--once"]).said(&["0 events read"]);
    }
}

#[test]
fn a_file_that_was_replaced_or_cut_short_is_noticed() {
    for (content, change) in [(events(5..9), "replaced"), (events(0..2), "cut short")] {
        let project = json_project("");
        project.write("in/a.jsonl", events(0..3));
        project.run(&["--once"]);
        project.write("in/a.jsonl", content);
        project
            .try_run(&[])
            .failed(1, &["partition \"a.jsonl\"", &format!("the file was {change}"), "weir reset"]);
        assert_eq!(project.ints("event", "id"), [0, 1, 2]);
    }
}

#[test]
fn a_damaged_or_binary_file_stops_the_run_with_its_name() {
    let zipped = gzip(events(0..5000).as_bytes());
    for (bytes, cause) in
        [(&zipped[..zipped.len() / 2], "partition \"a\""), (b"PAR1\0\0", "this is a Parquet file")]
    {
        let project = json_project("");
        project.write("in/a", bytes);
        project.try_run(&[]).failed(1, &["source \"in\"", cause]);
    }
}

#[test]
fn an_event_over_the_limit_spoils_only_itself() {
    let project = json_project("");
    project.write(
        "in/a.jsonl",
        event(0, &"k".repeat(3 << 20), 0) + &event(1, &"k".repeat(33 << 20), 0) + &events([2]),
    );
    project.run(&[]);
    assert_eq!(project.ints("event", "id"), [0, 2]);
    assert!(
        project.columns("state/dead-letters", &["sequence_number", "reason"])[0]
            .starts_with("1 the event is over 32MiB")
    );
}

#[test]
fn there_can_be_more_files_and_commits_than_descriptors() {
    let project = json_project("");
    project.edit("trigger = '30ms'", "max_events_per_trigger = 1");
    (0..300).for_each(|id| project.write(&format!("in/{id}.gz"), gzip(events([id]).as_bytes())));
    let weir = project.command(&[]);
    let mut limited = std::process::Command::new("sh");
    limited
        .args(["-c", "ulimit -n 64 && exec \"$0\" run pipeline.toml --once --workers 2"])
        .arg(weir.get_program());
    limited
        .current_dir(project.path(""))
        .envs(weir.get_envs().filter_map(|(name, value)| Some((name, value?))));
    crate::support::Process::spawn(&mut limited).wait().succeeded().said(&["300 rows written"]);
    assert!(project.path("out/event/_delta_log/_last_checkpoint").exists());
}

#[test]
fn a_code_page_of_another_script_is_not_guessed() {
    let (koi, cyrillic) = (encoding_rs::KOI8_R, encoding_rs::WINDOWS_1251);
    for (encoding, word) in [(cyrillic, "Москва"), (koi, "Москва"), (encoding_rs::GBK, "北京")]
    {
        let text = format!("id,key\n1,{word}\n");
        let (unset, set) =
            (csv_project(""), csv_project(&format!("encoding = '{}'", encoding.name())));
        for project in [&unset, &set] {
            project.write("in/a.csv", encoding.encode(&text).0);
            project.run(&[]);
        }
        assert_eq!(
            (unset.rows("event").len(), set.columns("event", &["key"])),
            (0, vec![word.to_owned()])
        );
        assert!(unset.columns("state/dead-letters", &["reason"])[0].contains("set `encoding`"));
    }
}
