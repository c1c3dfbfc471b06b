//! How rows are matched to a table's columns.

use serde_json::{Value, json};

use super::{TABLE, cluster, ids, project, with_server};
use crate::azure_services::cassandra::SINK;
use crate::support::Project;
use crate::support::scenario::{FILES, event};

#[test]
#[ignore = "cargo xtask interop"]
fn each_type_is_stored_as_cassandra_reads_it_and_what_does_not_fit_is_a_dead_letter() {
    let uuid = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6";
    let refused = Value::Null;
    // Our type, the table's, a value, and what it is read back as.
    let cases = [
        ("bool", "boolean", json!(true), json!(true)),
        ("int", "tinyint", json!(-128), json!(-128)),
        ("int", "tinyint", json!(128), refused.clone()),
        ("int", "smallint", json!(-300), json!(-300)),
        ("int", "smallint", json!(40_000), refused.clone()),
        ("int", "int", json!(70_000), json!(70_000)),
        ("int", "int", json!(1_i64 << 31), refused.clone()),
        ("int", "bigint", json!(i64::MIN), json!(i64::MIN)),
        ("int", "varint", json!(0), json!(0)),
        ("int", "varint", json!(128), json!(128)),
        ("int", "varint", json!(-129), json!(-129)),
        ("int", "decimal", json!(i64::MAX), json!(i64::MAX)),
        ("int", "double", json!(3), json!(3.0)),
        ("float", "double", json!(0.1), json!(0.1)),
        ("float", "float", json!(0.1), json!(0.1)),
        ("float", "float", json!(1e300), refused.clone()),
        ("float", "decimal", json!(-12.34), json!(-12.34)),
        ("float", "decimal", json!(1.5e30), json!(1.5e30)),
        ("text", "text", json!("é'; DROP TABLE k.t; --"), json!("é'; DROP TABLE k.t; --")),
        ("text", "text", json!(""), json!("")),
        ("text", "ascii", json!("e"), json!("e")),
        ("text", "ascii", json!("é"), refused.clone()),
        ("text", "uuid", json!(uuid), json!(uuid)),
        ("text", "uuid", json!("f81d"), refused.clone()),
        ("text", "timeuuid", json!(uuid), json!(uuid)),
        ("text", "timeuuid", json!(uuid.replace("11d0", "41d0")), refused.clone()),
        ("text", "inet", json!("192.0.2.1"), json!("192.0.2.1")),
        ("text", "inet", json!("2001:db8::1"), json!("2001:db8:0:0:0:0:0:1")),
        ("json", "text", json!([1]), json!("[1]")),
        ("binary", "blob", json!("ab"), json!("0x6162")),
        (
            "timestamp",
            "timestamp",
            json!("1969-12-31T23:59:59.9995Z"),
            json!("1969-12-31 23:59:59.999Z"),
        ),
        ("date", "date", json!("1969-12-31"), json!("1969-12-31")),
        ("date", "date", json!("2024-02-29"), json!("2024-02-29")),
    ];
    with_server(|server| {
        let (mut theirs, mut ours, mut lines) = (String::new(), String::new(), String::new());
        for (id, (our_type, their_type, value, _)) in cases.iter().enumerate() {
            theirs += &format!(", c{id} {their_type}");
            ours += &format!(", c{id} = '{our_type}'");
            lines += &format!("{{\"id\":{id},\"c{id}\":{value}}}\n");
        }
        server.run(&format!("CREATE TABLE k.t (id int PRIMARY KEY{theirs})"));
        let project = Project::new(&format!(
            "{FILES}[stage.event]\ninput = 'in'\nplugin = 'parse'\nconfig = {{ format = 'json', columns = {{ id = 'int'{ours} }} }}\n\
             [cassandra.main]\n{}{SINK}",
            cluster(server.port)
        ));
        project.write("in/a.jsonl", lines);
        project.run(&[]);

        let (rows, letters) = (server.rows("*", "k.t"), project.dead_letters());
        for (id, case) in cases.iter().enumerate() {
            let row = rows.iter().find(|row| row["id"] == id);
            assert_eq!(row.map_or(&refused, |row| &row[format!("c{id}")]), &case.3, "{case:?}");
            let letter = letters.iter().find(|letter| letter["sequence_number"] == id);
            assert_eq!(
                (row.is_none(), letter.is_some_and(|it| it["stage"] == "out")),
                (case.3.is_null(), case.3.is_null())
            );
        }
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn a_key_or_a_row_that_cassandra_would_turn_down_is_a_dead_letter() {
    with_server(|server| {
        server.run(
            "CREATE TABLE k.t (key text PRIMARY KEY, id int, \"Odd \"\"name\"\"\" text, kept text)",
        );
        server.run("INSERT INTO k.t (key, kept) VALUES ('a', 'as it was')");
        let project = project(server.port);
        project.edit("tls = false", "tls = false\nmax_row = '100KiB'");
        project.append(
            "pipeline.toml",
            "columns = { KEY = 'key', id = 'id', 'Odd \"name\"' = 'key' }",
        );
        let (too_long, too_large) = ("x".repeat(70_000), "x".repeat(60_000));
        project.write("in/a.jsonl", event(0, "a", 0) + "{\"id\":1}\n");
        project.append(
            "in/a.jsonl",
            [event(2, "", 0), event(3, &too_long, 0), event(4, &too_large, 0)].concat(),
        );
        project.run(&["--once"]);

        assert_eq!(ids(server), [0]);
        assert_eq!(server.rows("kept", "k.t"), [json!({ "kept": "as it was" })]);
        assert_eq!(
            project.columns("state/dead-letters", &["sequence_number", "reason"]),
            [
                "1 the table's key column \"key\" cannot be null",
                "2 the table's partition key \"key\" cannot be empty",
                "3 the row's primary key is over Cassandra's limit of 64KiB",
                "4 the row is over the cluster's `max_row` of 100KiB",
            ]
        );
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn a_table_that_cannot_take_the_rows_is_refused_by_check() {
    let cases = [
        ("table = 'absent'", "no table \"absent\" in the keyspace \"k\""),
        ("table = 't'\ncolumns = { key = 'key', idd = 'id' }", "did you mean \"id\"?"),
        (
            "table = 't'\ncolumns = { key = 'key', id = 'at' }",
            "\"at\" is timestamp, but the table's \"id\" is int",
        ),
        ("table = 't'\ncolumns = { id = 'id' }", "\"key\" is in the table's primary key"),
        ("table = 't'\ncolumns = { key = 'key', Key = 'key' }", "written twice"),
    ];
    with_server(|server| {
        server.run(TABLE);
        let checked = project(server.port).weir(&["check", "pipeline.toml"]).succeeded();
        assert!(checked.stdout.contains("sink out: event to cassandra://main/k.t"));
        for (keys, phrase) in cases {
            let project = project(server.port);
            project.edit("table = 't'", keys);
            project.weir(&["check", "pipeline.toml"]).failed(2, &[phrase, "pipeline.toml:"]);
        }
    });
}
