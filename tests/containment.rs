//! Misbehaviour beyond a transform's own calls: at instantiation, through WASI, and with state.

use std::net::TcpListener;

use crate::sandbox::{outcomes, project};
use crate::support::web::{Server, ok};
use crate::support::{Project, component, wasm};

const LIMITS: &str = "limits = { memory = '16MiB', deadline = '200ms' }";

#[test]
fn a_component_that_misbehaves_as_it_is_instantiated_is_refused() {
    let forever = |step: &str| format!("(func $start (loop {step} br 0)) (start $start)");
    let grow_table = forever("(drop (table.grow (ref.null func) (i32.const 100000)))");
    let misdeeds = [
        (forever(""), "`limits.deadline` of 200ms"),
        (format!("(table 0 funcref) {grow_table}"), "`limits.memory` of 16MiB"),
        ("(table 100000000 funcref)".to_owned(), "`limits.memory` of 16MiB"),
        ("(memory 65536)".to_owned(), "`limits.memory` of 16MiB"),
        ("(memory i64 1000000)".to_owned(), "`limits.memory` of 16MiB"),
        ("(memory 0)".repeat(50), "memory count"),
        ("(table 0 funcref)".repeat(90), "table count"),
        ("(memory 1 1 shared)".to_owned(), "does not compile"),
    ];
    for (fields, message) in misdeeds {
        let project = project("rogue", LIMITS, &["a"]);
        project.edit(&component("rogue"), "mine.wasm");
        let module = format!("(module {fields})");
        project.write("mine.wasm", wasm::with_module(&wasm::built("rogue"), &module));
        project.try_run(&[]).failed(2, &["stage \"done\"", message]);
    }
}

#[test]
fn wasi_grants_no_socket_folder_variable_or_input() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let connect = format!("connect {}", listener.local_addr().unwrap().port());
    let attempts = [
        (&*connect, "access-denied"),
        ("udp", "access-denied"),
        ("resolve", "Err("),
        ("folders", "0"),
        ("environment", "([], [])"),
        ("input", "Closed"),
    ];
    let project = project("trespasser", "", &attempts.map(|(line, _)| line));
    project.run(&[]);
    for (outcome, (line, expected)) in outcomes(&project).iter().zip(attempts) {
        assert!(outcome.contains(expected), "{line}: {outcome}");
    }
    listener.set_nonblocking(true).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn sleeping_hoarding_handles_and_exiting_cost_only_the_row() {
    let misdeeds = [
        ("sleep 3600000 1", "`limits.deadline` of 200ms"),
        ("sleep 20 1000000", "`limits.deadline` of 200ms"),
        ("sleep-forever", "`limits.deadline` of 200ms"),
        ("hoard-handles", "resource table"),
        ("exit", "the plugin printed: last words"),
    ];
    for (misdeed, reason) in misdeeds {
        let project = project("trespasser", LIMITS, &["sleep 1 2", misdeed]);
        project.run(&[]);
        assert_eq!(project.columns("done", &["outcome"]), ["slept"]);
        let letters = project.columns("state/dead-letters", &["kind", "body", "reason"]);
        assert!(letters.len() == 1 && letters[0].starts_with(&format!("trap {misdeed} ")));
        assert!(letters[0].contains(reason), "{letters:?}");
    }
}

#[test]
fn a_flood_of_printing_is_escaped_and_mostly_dropped() {
    let said = ["stage \"done\": line 0 \\u{1b}[2J", "log messages were dropped"];
    let stderr = project("trespasser", "", &["print 20000"]).run(&[]).said(&said).stderr;
    assert!(stderr.lines().count() < 1000 && !stderr.contains('\x1b'));
}

#[test]
fn a_keyed_plugin_that_never_returns_is_retried_and_then_stops_the_pipeline() {
    let stuck = |project: &Project, flags: &[&str], place: &str| {
        let stopped = project.try_run(flags).failed(1, &["`limits.deadline` of 200ms", place]);
        assert_eq!(stopped.stderr.matches("going back to the checkpoint").count(), 3);
    };
    stuck(&project("wayward", LIMITS, &["spin"]), &[], "on 1 row of \"in\"");
    stuck(&project("wayward", LIMITS, &["spin in advance"]), &[], "in the drain");
    stuck(&project("wayward", LIMITS, &["spin in snapshot"]), &["--once"], "in a snapshot");
    let restoring = project("wayward", LIMITS, &["spin in restore", ""]);
    restoring.run(&["--once"]);
    stuck(&restoring, &["--once"], "cannot restore its state");
}

#[test]
fn a_keyed_plugin_that_traps_for_a_while_goes_on_from_the_checkpoint() {
    let judge = Server::start(|_, number| ok(if number < 2 { "not yet" } else { "allowed" }));
    let keys = format!(
        "allow.http = ['judge']\n[endpoint.judge]\nurl = '{}'\n\
         [stage.copy]\ninput = 'in'\nplugin = '{}'\n\
         [sink.copy]\ninput = 'copy'\ntype = 'delta'\npath = 'out/copy'",
        judge.url(),
        component("rogue")
    );
    let project = project("wayward", &keys, &["a", "panic unless allowed", "b"]);
    let stderr = project.run(&[]).said(&["not allowed", "src/lib.rs:", "    in weir_sdk::"]).stderr;
    assert_eq!(stderr.matches("going back to the checkpoint").count(), 2);
    assert_eq!(project.columns("copy", &["text"]), ["a", "b", "panic unless allowed"]);
}

#[test]
fn state_past_its_limit_stops_the_pipeline_until_the_limit_is_raised() {
    let line = "x".repeat(1000);
    let project = project("wayward", "limits.state = '64KiB'", &[&*line; 100]);
    project.try_run(&["--once"]).failed(1, &["stage \"done\"", "`limits.state` of 64KiB"]);
    project.edit("64KiB", "256KiB");
    project.run(&["--once"]).said(&["source in: "]);
}

#[test]
fn a_pinned_plugin_must_be_that_very_file() {
    use sha2::{Digest, Sha256};

    let rogue = wasm::built("rogue");
    let project = project("rogue", &format!("sha256 = '{:X}'", Sha256::digest(&rogue)), &["a"]);
    project.edit(&component("rogue"), "mine.wasm");
    project.write("mine.wasm", &rogue);
    project.run(&[]);
    let other = wasm::variant(&rogue);
    project.write("mine.wasm", &other);
    let digest = format!("{:x}", Sha256::digest(&other));
    project.try_run(&[]).failed(2, &["is not the file that is pinned here", &digest]);
}
