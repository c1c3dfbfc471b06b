//! JSON Lines, told apart from documents that span lines.

use super::parsing;

const COLUMNS: &str = "format = 'json', columns = { id = 'int' }";

#[test]
fn a_broken_first_line_spoils_only_itself_whatever_follows_it() {
    let long = format!("{{broken {}\n", "x".repeat(200 << 10));
    let broken = [
        long.repeat(2),
        "{\"id\":\n".into(),
        "{\"id\":[\n".into(),
        "{\n".into(),
        "{\"i\n".repeat(30),
    ];
    let project = parsing("", COLUMNS);
    for (number, lines) in broken.iter().enumerate() {
        project.write(&format!("in/{number}.jsonl"), format!("{lines}{{\"id\":{number}}}\n"));
    }
    project.run(&[]).said(&["35 dead letters"]);
    assert_eq!(project.ints("event", "id"), [0, 1, 2, 3, 4]);
}

#[test]
fn a_document_with_a_record_on_each_line_is_one_event() {
    let project = parsing("", &format!("records = 'rows', {COLUMNS}"));
    project.write("in/a.json", "{\"rows\": [\n{\"id\":1},\n{\"id\":2}\n]}\n");
    project.write("in/b.json", "{\n\"rows\": [\n{\"id\":3}\n]\n}");
    project.run(&[]).said(&["2 events read", "0 dead letters"]);
    assert_eq!(project.ints("event", "id"), [1, 2, 3]);
}

#[test]
fn commas_between_lines_and_a_fault_in_the_first_indented_object_spoil_no_other() {
    let project = parsing("", COLUMNS);
    project.write("in/a.json", "{\"id\":1},\n{\"id\":2},\n");
    project.write("in/b.json", "{\n  \"id\": NaN\n}\n{\n  \"id\": 3\n}\n");
    project.run(&[]).said(&["1 dead letter"]);
    assert_eq!(project.ints("event", "id"), [1, 2, 3]);
}
