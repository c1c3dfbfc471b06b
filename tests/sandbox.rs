//! Plugins that misbehave, and the capabilities that keep the others in bounds.

use std::fs;

use crate::support::scenario::{FILES, PARSE, events, sink};
use crate::support::{Project, component, files_under};

/// Runs each of `lines` through a test plugin, into the table `done`. `keys` belong to its stage.
pub fn project(plugin: &str, keys: &str, lines: &[&str]) -> Project {
    let stage = format!("[stage.done]\ninput = 'in'\nplugin = '{}'\n{keys}\n", component(plugin));
    let project = Project::new(&format!("{FILES}{stage}{}", sink("done")));
    project.write("in/a.txt", lines.join("\n"));
    project
}

/// What the probe reported for each line, in the order of the lines.
pub fn outcomes(project: &Project) -> Vec<String> {
    let rows = project.rows("done");
    let outcome = |line: &str| {
        rows.iter().find(|row| row["asked"] == line).unwrap()["outcome"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    project.read("in/a.txt").lines().map(outcome).collect()
}

const LIMITS: &str = "limits = { memory = '16MiB', deadline = '200ms', output = '1MiB' }";

#[test]
fn a_row_that_makes_a_transform_trap_or_lie_is_a_dead_letter_and_the_rest_go_on() {
    let misdeeds = [
        ("abort", "unreachable"),
        ("recurse", "call stack exhausted"),
        ("spin", "`limits.deadline` of 200ms"),
        ("hoard", "`limits.memory` of 16MiB"),
        ("huge output", "`limits.output` of 1MiB"),
        ("bad utf-8", "is not UTF-8"),
        ("offset past the end", "an offset past the end"),
        ("negative offset", "offsets that ascend"),
        ("no offsets", "offsets that ascend"),
        ("short column", "has 0 values for 1 rows"),
        ("wrong type", "does not have the layout of its type"),
        ("year 300000", "outside the years 1 to 9999"),
        ("short validity", "a bitmap of 0 bytes"),
        ("missing column", "has 1 columns"),
        ("undeclared forward", "not declared"),
        ("wild forward", "not declared"),
        ("deletes", "has no change key"),
        ("wrong row count", "needs parents"),
        ("wild parent", "needs a parent among the input rows"),
        ("wild refusal", "refusals must be of input rows"),
        ("refused parent", "is also a parent"),
    ];
    let project = project(
        "rogue",
        LIMITS,
        &misdeeds.iter().flat_map(|(misdeed, _)| [misdeed, "fine"]).collect::<Vec<_>>(),
    );
    project.run(&[]).said(&["21 rows written", "21 trap"]);
    assert_eq!(project.columns("done", &["text"]), ["fine"; 21]);
    let letters = project.dead_letters();
    for (misdeed, reason) in misdeeds {
        let letter = letters.iter().find(|letter| letter["body"] == misdeed).unwrap();
        assert!(letter["reason"].as_str().unwrap().contains(reason), "{letter}");
    }
}

#[test]
fn a_plugin_that_misbehaves_while_it_opens_is_a_fault_of_the_manifest() {
    let misdeeds = [
        ("spin", "`limits.deadline`"),
        ("hoard", "`limits.memory`"),
        ("twin columns", "two columns named \"TEXT\""),
        ("unknown input column", "columns of that input"),
        ("unknown change key", "a change key that is not among its columns"),
    ];
    for (misdeed, message) in misdeeds {
        project("rogue", &format!("{LIMITS}\nconfig.at_open = '{misdeed}'"), &["a"])
            .try_run(&[])
            .failed(2, &["stage \"done\"", message]);
    }
}

#[test]
fn a_file_that_is_not_a_plugin_is_refused() {
    let rogue = fs::read(component("rogue")).unwrap();
    let mut other_version = rogue.clone();
    for place in memchr::memmem::find_iter(&rogue, b"@1.0.0") {
        other_version[place + 1] = b'9';
    }
    let files: [(&[u8], &str); 4] = [
        (b"\0asm\x01\0\0\0", "is a core WebAssembly module"),
        (b"\0asm\x0d\0\x01\0", "does not fit the interface"),
        (&rogue[..rogue.len() / 2], "does not compile"),
        (&other_version, "does not fit the interface"),
    ];
    for (bytes, message) in files {
        let project = project("rogue", "", &["a"]);
        project.edit(&component("rogue"), "mine.wasm");
        project.write("mine.wasm", bytes);
        project.try_run(&[]).failed(2, &["\"mine.wasm\"", message]);
    }
}

#[test]
fn a_plugin_that_fails_outright_or_on_most_rows_stops_the_pipeline_and_loses_nothing() {
    let gives_up = project("rogue", "", &["fine", "give up"]);
    gives_up.try_run(&[]).failed(1, &["stage \"done\": the plugin \\u{1b}[31mgives up"]);
    let panics = project("probe", "", &["panic"; 200]);
    panics.try_run(&[]).failed(
        1,
        &[
            "fails on most rows",
            "panicked at",
            "src/lib.rs:",
            "asked to",
            "asked to\n    in ",
            "weir_sdk::",
        ],
    );
    assert_eq!((gives_up.rows("done").len(), panics.dead_letters().len()), (0, 0));
}

#[test]
fn a_row_function_can_map_filter_refuse_and_panic() {
    let project = project("probe", "", &["count 1", "skip", "nonsense", "panic"]);
    project.run(&[]).said(&["1 row written", "1 filtered"]);
    let letters = project.columns("state/dead-letters", &["kind", "body", "reason"]);
    assert_eq!(letters[0], "malformed nonsense no verb in \"nonsense\"");
    assert!(
        letters[1].starts_with("trap panic the plugin panicked at")
            && letters[1].ends_with("asked to"),
        "{letters:?}"
    );
}

#[test]
fn a_keyed_plugin_that_traps_stops_the_pipeline_and_its_table_writes_are_discarded() {
    let stage = format!(
        "[stage.tally]\ninput = 'event'\nplugin = '{}'\nconfig.panic_at = 3\n",
        component("tally")
    );
    let project = Project::new(&format!(
        "{FILES}{PARSE}{stage}key = 'key'\n{}mode = 'update'",
        sink("tally")
    ));
    project.write("in/a.jsonl", events(0..5));
    project.try_run(&[]).failed(2, &["the plugin writes the table \"seen\", which is not granted"]);
    project.edit("config.panic_at", "allow.tables.seen = 'out/seen'\nconfig.panic_at");
    project.try_run(&[]).failed(
        1,
        &["stage \"tally\", on 5 rows of \"event\"", "partition \"a.jsonl\"", "cannot count 3"],
    );
    assert_eq!(project.rows("seen").len(), 0);

    project.edit("config.panic_at = 3", "config.panic_at = 77");
    project.run(&[]);
    assert_eq!(
        (project.ints("seen", "id"), project.ints("tally", "rows")),
        (vec![0, 1, 2, 3, 4], vec![5])
    );

    // Its state is signed with its config, which may hold a secret and so is not stored.
    let record =
        fs::read_to_string(files_under(&project.path("out/state/checkpoints")).pop().unwrap());
    assert!(!record.unwrap().contains("panic_at"));
    project.edit("config.panic_at = 77", "");
    project.try_run(&[]).failed(2, &["a config with the checksum"]);
}

#[test]
fn files_are_read_only_inside_a_granted_folder() {
    let project = project("probe", "allow.files = { data = 'granted' }", &[]);
    project.write("granted/inner/a.txt", "open");
    project.write("private.txt", "private");
    std::os::unix::fs::symlink("inner/a.txt", project.path("granted/link-in")).unwrap();
    std::os::unix::fs::symlink("../private.txt", project.path("granted/link-out")).unwrap();
    std::os::unix::fs::symlink(project.path(""), project.path("granted/link-up")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, project.path("granted/pipe"), rustix::fs::Mode::RUSR)
        .unwrap();
    let private = project.path("private.txt").display().to_string();
    let attempts = [
        ("read data/inner/a.txt", "open"),
        ("read data/link-in", "open"),
        ("list data", "inner,link-in,link-out,link-up,pipe"),
        ("read data/missing", "error: there is no file"),
        ("read data/pipe", "error: cannot read \"data/pipe\": it is not a plain file"),
        ("read data/../private.txt", "is denied"),
        ("read data/link-out", "is denied"),
        ("read data/link-up/private.txt", "is denied"),
        ("list data/..", "is denied"),
        (&format!("read data/{private}"), "is denied"),
        (&format!("read {private}"), "does not begin with a granted alias"),
        ("read private.txt", "does not begin with a granted alias"),
    ];
    project.write("in/a.txt", attempts.map(|(line, _)| line).join("\n"));
    project.run(&[]);
    for (outcome, (line, expected)) in outcomes(&project).iter().zip(attempts) {
        assert!(outcome.contains(expected), "{line}: {outcome}");
    }
}

#[test]
fn logs_and_metrics_are_passed_on_within_limits() {
    let project = project("probe", "", &["log 20000", "count 100", "count 1"]);
    let stderr = project
        .run(&[])
        .said(&[
            "stage \"done\": line 0\\n\\u{1b}[2Jforged",
            "things_0 = 4",
            "things_63 = 2",
            "refused_metrics = 36",
        ])
        .stderr;
    assert!(
        stderr.lines().count() < 1000 && !stderr.contains('\x1b'),
        "{} lines",
        stderr.lines().count()
    );
}

#[test]
fn compiled_plugins_are_cached_and_a_damaged_entry_is_compiled_again() {
    let mut project = project("rogue", "", &["a"]);
    project.set("WEIR_CACHE_DIR", project.path("cache").display());
    let check = || project.weir(&["check", "pipeline.toml"]).succeeded();
    check();
    let [entry] = &files_under(&project.path("cache"))[..] else { panic!() };
    let (code, written) =
        (fs::read(entry).unwrap(), fs::metadata(entry).unwrap().modified().unwrap());
    check();
    assert_eq!(fs::metadata(entry).unwrap().modified().unwrap(), written);

    let mut flipped = code.clone();
    flipped[code.len() / 3] ^= 0xff;
    for damaged in [&flipped[..], &code[..code.len() / 2], &[0; 4], &[]] {
        fs::write(entry, damaged).unwrap();
        check();
        assert!(fs::read(entry).unwrap() == code);
    }
}
