//! `weir test`: what passes, what fails, and what `--update` writes.

use super::{assert_printed, test, with_case};
use crate::support::component;

const DOUBLING: &str = "\
config.columns = { twice = 'n * 2' }
input.numbers.columns = { n = 'int' }

[[step]] # the only one
rows = [{ n = 1 }, { n = 9223372036854775807 }, { n = 3 }]
# Keep this.
expect.rows = [{ twice = 2 }, { twice = 7 }] # And this.
";

#[test]
fn a_difference_is_shown_by_row_and_an_update_rewrites_only_that() {
    let project = with_case(DOUBLING);
    let failed = test(&project, "select", &[]).failed(1, &["1 of 1 case failed"]);
    assert_printed(&failed, &["FAILED one", "cases/one.toml:4", "  + { row = 2, reason = "]);
    assert_printed(&failed, &["    { twice = 2 }\n      - { twice = 7 }\n      + { twice = 6 }\n"]);
    assert_eq!(project.read("cases/one.toml"), DOUBLING);

    assert_printed(&test(&project, "select", &["--update"]).succeeded(), &["updated one"]);
    let rows = "[\n    { twice = 2 },\n    { twice = 6 },\n]";
    let kept = DOUBLING.replace("[{ twice = 2 }, { twice = 7 }]", rows);
    let updated = project.read("cases/one.toml");
    assert!(updated.starts_with(&format!("{kept}expect.refusals = [{{ row = 2")), "{updated}");
    assert_printed(&test(&project, "select", &[]).succeeded(), &["ok one"]);
}

#[test]
fn every_type_comes_back_from_an_update_as_it_went_in() {
    let row = r#"{ b = true, i = -1, f = inf, "a text" = "${HOME} \"'\n\u007f é", x = [0, 255], t = 2026-01-01T12:00:00.000001Z, d = 1969-12-31, j = '{"a":[1]}' }"#;
    let project = with_case(&format!(
        "config = {{ keep = true, where = 'true' }}
        [input.all.columns]
        b = 'bool'\ni = 'int'\nf = 'float'\n'a text' = 'text'
        x = 'binary'\nt = 'timestamp'\nd = 'date'\nj = 'json'
        [[step]]\nrows = [{row}, {{}}]\n"
    ));
    test(&project, "select", &["--update"]).succeeded();
    let updated = project.read("cases/one.toml");
    assert!(
        updated.ends_with(&format!("expect.rows = [\n    {row},\n    {{}},\n]\n")),
        "{updated}"
    );
    test(&project, "select", &[]).succeeded();
}

#[test]
fn a_keyed_plugin_takes_several_inputs_and_watermarks() {
    let case = "key = 'cab'
        config = { kind = 'left', within = '1m' }
        input.rides = { columns = { cab = 'int', at = 'timestamp' }, event_time = 'at' }
        input.fares = { columns = { cab = 'int', at = 'timestamp', tip = 'float' }, event_time = 'at' }
        [[step]]
        input = 'rides'
        rows = [{ cab = 1, at = 2026-01-01T12:00:00Z }, { cab = 2, at = 2026-01-01T12:00:00Z }]
        [[step]]
        input = 'fares'
        rows = [{ cab = 2, at = 2026-01-01T12:00:30Z, tip = 3 }]
        expect.rows = [{ cab = 2, at = 2026-01-01T12:00:00Z, tip = 3.0 }]
        [[step]]
        watermark = 2026-01-01T12:05:00Z
        expect.rows = [{ cab = 1, at = 2026-01-01T12:00:00Z }]";
    test(&with_case(case), "join", &[]).succeeded();
    let too_soon = test(&with_case(&case.replace("12:05:00", "12:00:40")), "join", &[]);
    assert_printed(&too_soon.failed(1, &[]), &["step 3: the result differs", "- { cab = 1"]);
}

#[test]
fn table_writes_are_compared_and_no_table_is_made() {
    let project = with_case(
        "allow.tables = { seen = 'seen' }
        input.rows.columns = { id = 'int' }
        [[step]]
        rows = [{ id = 1 }, { id = 2 }]
        expect = { rows = [{ rows = 2 }], tables.seen = [{ id = 2 }] }",
    );
    let failed = test(&project, &component("tally"), &[]).failed(1, &[]);
    assert_printed(&failed, &["expect.tables.seen:\n      + { id = 1 }\n"]);
    test(&project, &component("tally"), &["--update"]).succeeded();
    test(&project, &component("tally"), &[]).succeeded();
    assert_eq!(std::fs::read_dir(project.path("")).unwrap().count(), 1);
}

/// A case in which the probe tries `verb`. `rest` belongs to its step.
fn probing(verb: &str, rest: &str) -> String {
    format!(
        "allow.http = ['api']\ninput.events.columns = {{ body = 'binary' }}
        [[step]]\nrows = [{{ body = '{verb}' }}]\n{rest}"
    )
}

#[test]
fn canned_replies_stand_for_the_network_and_the_hosts_checks_still_hold() {
    let replies = [
        ("http api GET a", "path = 'a', status = 404, body = 'gone'", "404 gone"),
        ("http api POST a", "path = '/a', method = 'POST', json = [1]", "200 [1]"),
        (
            "http api GET a x y",
            "path = 'a', request_headers.X = 'y', headers.X-Echo = 'e'",
            "200 e",
        ),
        ("http api GET a", "path = 'a', unavailable = true", "error: endpoint \"api\": no reply"),
    ];
    let check = |verb: &str, http: &str, outcome: &str| {
        let rest =
            format!("{http}\nexpect.rows = [{{ asked = '{verb}', outcome = '''{outcome}''' }}]");
        test(&with_case(&probing(verb, &rest)), &component("probe"), &[]).succeeded();
    };
    for (verb, reply, outcome) in replies {
        check(verb, &format!("http = [{{ endpoint = 'api', {reply} }}]"), outcome);
    }
    let denied = "error: endpoint \"api\": the path must stay under the endpoint's URL";
    check("http api GET ../a", "", denied);
}

#[test]
fn a_fault_fails_its_case_and_is_never_written_as_an_expectation() {
    let reply = "http = [{ endpoint = 'api', path = 'a' }]";
    let faults = [
        (probing("http api GET b", reply), "the step has no reply to GET \"b\" of \"api\""),
        (probing("skip", reply), "never asked for the reply to GET \"a\""),
        (probing("panic", ""), "asked to"),
        (probing("panic", "expect.error = 'other'"), "no \"other\" in: the plugin panicked"),
        (probing("skip", "expect.error = 'asked to'"), "it should have failed"),
        (format!("config.typo = 1\n{}", probing("skip", "")), "unknown config key \"typo\""),
        ("expect_error = 'x'\ninput.a.columns.body = 'binary'".into(), "should have refused"),
    ];
    for (case, message) in faults {
        let project = with_case(&case);
        let failed = test(&project, &component("probe"), &["--update"]).failed(1, &[]);
        assert_printed(&failed, &[message, "--> cases/one.toml:"]);
        assert_eq!(project.read("cases/one.toml"), case);
    }
    let expected = with_case(&probing("panic", "expect.error = 'asked to'"));
    test(&expected, &component("probe"), &[]).succeeded();
}

#[test]
fn cases_are_chosen_by_name_and_one_failure_hides_no_other_case() {
    let project = with_case(DOUBLING);
    project.write("cases/two.toml", DOUBLING.split("rows = ").next().unwrap());
    assert_printed(&test(&project, "select", &[]).failed(1, &["1 of 2 cases"]), &["ok two"]);
    let chosen = test(&project, "select", &["--case", "tw"]).succeeded();
    assert_eq!(chosen.stdout, "ok two\n1 case passed\n");
    test(&project, "select", &["--case", "twoo"]).failed(2, &["did you mean \"two\"?"]);
    project.weir(&["test", "elsewhere"]).failed(2, &["there is no case in elsewhere/cases"]);
}
