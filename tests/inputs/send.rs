//! `weir send` reads a file as a file source does, and a pipe as far as it can.

use super::{utf16, western};
use crate::support::Project;
use crate::support::hub::Hub;
use crate::support::hub::peer::Peer;

fn start() -> (Project, Hub) {
    let mut project = Project::empty();
    let hub = Hub::start(&project.path("hub"), &["in:1"]);
    project.set_all(hub.env());
    (project, hub)
}

fn bodies(hub: &Hub) -> Vec<String> {
    Peer::read_all(hub, "in", 0).iter().map(|event| event.body().to_string()).collect()
}

#[test]
fn a_file_s_format_is_detected() {
    let (project, hub) = start();
    project.write("a.csv", western("Report\r\rid;shop\r1;Café\r;\r"));
    project.write("b.json", utf16("[\r\n  {\"id\": 2},\r\n  {\"id\":\n3}\r\n]"));
    project.write("c.csv", "4,x\n5,y\n");
    project.weir(&["send", "--hub", "in", "a.csv", "b.json", "c.csv"]).succeeded();
    project.write("d.csv", "shop,2024\nz,6\n");
    project.weir(&["send", "--hub", "in", "--format", "csv", "d.csv"]).succeeded();
    assert_eq!(
        bodies(&hub),
        ["id;shop\r\n1;Café", "{\"id\": 2}", "{\"id\":\n3}", "4,x", "5,y", "shop,2024\r\nz,6"]
    );
}

#[test]
fn a_total_is_not_sent() {
    let (project, hub) = start();
    project.write("a.csv", "shop,sales\na,5\nTotal,5\n");
    project
        .weir(&["send", "--hub", "in", "a.csv"])
        .failed(1, &["after 1 event", "\"a.csv\", event 2", "total"]);
    assert_eq!(bodies(&hub), ["shop,sales\r\na,5"]);
}

#[test]
fn a_pipe_may_have_any_line_end_and_be_utf_16() {
    let (_project, hub) = start();
    for (format, input) in [
        ("lines", b"a\rb".to_vec()),
        ("csv", utf16("id\tnote\r\n1\t\"x\ny\"\r\n")),
        ("json", b" [{\"id\": [2]},\n3]".to_vec()),
    ] {
        assert!(hub.try_send(&["--hub", "in", "--format", format], &input).status.success());
    }
    assert_eq!(bodies(&hub), ["a", "b", "id\tnote\r\n1\t\"x\ny\"", "{\"id\": [2]}", "3"]);
}
