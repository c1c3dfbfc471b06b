//! The docs show the example files themselves, and the tutorial's plugin does what it says.

use std::fs;

use super::{assert_printed, desk, patiently, test, with_case};
use crate::support::{Project, repository};

const EXAMPLE: &str = "examples/plugins/quarantine/";

/// Each block of Rust, TOML or JSON on a page, with the file that the line above it links to.
fn listings(page: &str) -> Vec<(Option<String>, String)> {
    let text = fs::read_to_string(repository().join("docs").join(page)).unwrap();
    let parts: Vec<&str> = text.split("```").collect();
    let listing = |pair: &[&str]| {
        let (language, code) = pair[1].split_once('\n')?;
        let link = pair[0].trim_end().strip_suffix("):").and_then(|it| it.rsplit_once("](../"));
        let path = link.map(|(_, path)| path.to_owned());
        ["rust", "toml", "json"].contains(&language).then(|| (path, code.to_owned()))
    };
    parts.chunks_exact(2).filter_map(listing).collect()
}

#[test]
fn the_code_in_the_tutorial_is_the_files_that_it_links_to() {
    let listings = listings("tutorial.md");
    assert!(listings.len() >= 6);
    for (path, code) in listings {
        let path = path.unwrap_or_else(|| panic!("no link to the file of:\n{code}"));
        assert_eq!(code, fs::read_to_string(repository().join(&path)).unwrap(), "{path}");
    }
}

#[test]
fn the_case_in_the_reference_passes() {
    let (_, case) = &listings("cases.md")[0];
    test(&with_case(case), "window-aggregate", &[]).succeeded();
}

/// Follows the tutorial: a new project, with each listing of the example pasted in.
fn follow_tutorial() -> Project {
    let desk = desk();
    desk.weir(&["new", "."]).succeeded();
    for (path, code) in listings("tutorial.md") {
        if let Some(name) = path.unwrap().strip_prefix(EXAMPLE) {
            desk.write(name, code);
        }
    }
    assert_printed(&patiently(&desk, &["test"]).succeeded(), &["2 cases passed"]);
    desk
}

#[test]
fn the_tutorials_side_table_has_each_row_once_after_a_kill_at_any_step_of_a_commit() {
    let desk = follow_tutorial();
    desk.run(&[]);
    assert_eq!(desk.columns("rows", &["device"]), ["attic", "cellar"]);
    let suspects = desk.columns("suspects", &["device", "fault"]);
    assert_eq!(suspects, ["shorted too high", "unplugged missing"]);

    desk.edit("state = ", "max_events_per_trigger = 20\ntrigger = '1h'\nstate = ");
    let celsius = |device: &i64| device % 4 * 50;
    let reading = |it| format!("{{\"device\": \"{it:02}\", \"celsius\": {}}}\n", celsius(&it));
    desk.write("sample.jsonl", (0..60).map(reading).collect::<String>());
    let (passed, suspects): (Vec<_>, Vec<_>) = (0..60).partition(|it| celsius(it) <= 85);
    let names = |devices: Vec<i64>| devices.iter().map(|it| format!("{it:02}")).collect::<Vec<_>>();
    let expected = [names(passed), names(suspects)];
    let tables = || ["rows", "suspects"].map(|table| desk.columns(table, &["device"]));

    let mut kills_midway = 0;
    for step in 1.. {
        fs::remove_dir_all(desk.path("out")).unwrap();
        let fault = format!("kill {step} link");
        let killed = desk.start_faulty(&[("FAULT_AT", &fault)], &["--drain"]).wait();
        if killed.code.is_some() {
            killed.succeeded();
            break;
        }
        kills_midway += usize::from((1..30).contains(&desk.rows("suspects").len()));
        desk.run(&["--drain"]);
        assert_eq!(tables(), expected, "after a kill at step {step}");
    }
    assert!(kills_midway >= 4, "only {kills_midway} kills left the side table part written");
}
