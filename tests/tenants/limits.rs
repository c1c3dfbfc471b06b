//! Each of a tenant's limits, and that passing one touches no other pipeline.

use std::time::{Duration, Instant};

use super::{Served, assert_has, host, parsing, through};
use crate::support::scenario::events;
use crate::support::{Project, repository, wait_until, wasm};

/// Starts the host with a healthy pipeline of globex's.
fn beside_neighbour(project: &Project) -> Served<'_> {
    project.place("globex/calm", &parsing());
    Served::start(project)
}

#[track_caller]
fn assert_neighbour_is_untouched(served: &Served<'_>) {
    served.project.append("globex/in/a.txt", events(0..3));
    assert_eq!(served.until_written("globex/calm", 3)["restarts"], 0);
}

fn memory_used(served: &Served<'_>) -> u64 {
    served.get("tenants")["tenants"][1]["memory_bytes"]["used"].as_u64().unwrap()
}

#[test]
fn a_stage_cannot_set_a_limit_above_its_tenants() {
    let project =
        host("limits = { memory = '64MiB', deadline = '1s', output = '1MiB', state = '2MiB' }");
    project.place_plugin("acme", "rogue");
    let wishes = [("memory", "65MiB"), ("deadline", "2s"), ("output", "2MiB"), ("state", "3MiB")];
    for (key, value) in wishes {
        project
            .place(&format!("acme/{key}"), &through("rogue", &format!("limits.{key} = '{value}'")));
    }
    let served = Served::start(&project);
    for (key, value) in wishes {
        let message = format!("{value} is over the tenant's `limits.{key}` of");
        assert_has(&served.cause(&format!("acme/{key}")), &[&message]);
    }
}

#[test]
fn a_row_that_bloats_a_guest_is_blamed_before_the_tenant_runs_out() {
    let project = host("limits.memory = '64MiB'");
    project.place_plugin("acme", "rogue");
    project.place("acme/p", &through("rogue", ""));
    project.write("acme/in/a.txt", "fine\nhoard\nfine\n");
    let served = Served::start(&project);
    assert_eq!(served.until_written("acme/p", 2)["restarts"], 0);
    let letters = project.columns("p-state/dead-letters", &["reason"]);
    assert_has(&letters.concat(), &["the stage's `limits.memory` of 32MiB"]);
}

#[test]
fn a_tenant_out_of_memory_blames_no_row_and_gets_all_of_it_back() {
    let project = host("limits.memory = '64MiB'");
    project.place_plugin("acme", "rogue");
    project.place("acme/p", &through("rogue", "limits.memory = '64MiB'"));
    project.write("acme/in/a.txt", "hoard\n");
    let served = beside_neighbour(&project);
    let failed = served.until_status("acme/p", "failed");
    assert_has(
        failed["cause"].as_str().unwrap(),
        &["together need more than its `limits.memory` of 64MiB"],
    );
    assert_eq!((&failed["restarts"], &failed["dead_letters"]), (&3.into(), &0.into()));
    let restarts = r#"weir_pipeline_restarts_total{tenant="acme",pipeline="p"} 3"#;
    assert_has(&served.fetch("acme-token", "GET /metrics", "").1, &[restarts]);
    assert_neighbour_is_untouched(&served);
    served.admin("acme", &["remove", "acme/p"]).succeeded();
    wait_until("the memory is back", || memory_used(&served) == 0);
}

#[test]
fn what_the_host_holds_for_a_tenant_counts_as_its_memory() {
    let project = host("limits.memory = '32MiB'");
    project.write("acme/big/_delta_log/00000000000000000000.json", " ".repeat(33 << 20));
    project.place("acme/log", &parsing().replace("${OUT}/event", "../big"));

    // Each sink holds the epoch's rows, and no guest does.
    project.write("acme/rows/a.txt", format!("{}\n", "x".repeat(1000)).repeat(5000));
    let sink = |n| format!("[sink.s{n}]\ninput = 'in'\ntype = 'delta'\npath = '../out/{n}'\n");
    let sinks: String = (0..10).map(sink).collect();
    let source = "[source.in]\ntype = 'file'\npath = '../rows'\n";
    project.write(
        "acme/pipelines/rows.toml",
        format!("name = 'rows'\ntrigger = '1h'\n{source}{sinks}"),
    );
    let served = Served::start(&project);
    for pipeline in ["acme/log", "acme/rows"] {
        assert_has(&served.cause(pipeline), &["`limits.memory` of 32MiB"]);
    }
}

#[test]
fn state_is_limited_over_all_of_a_tenants_pipelines() {
    let project = host("limits.state = '150KiB'");
    project.place_plugin("acme", "wayward");
    project.write("acme/in/a.txt", format!("{}\n", "x".repeat(1000)).repeat(100));
    project.place("acme/first", &through("wayward", ""));
    let served = Served::start(&project);
    let used = || served.get("tenants")["tenants"][1]["state_bytes"]["used"].as_u64().unwrap();
    wait_until("the state is stored", || used() > 100_000);
    project.place("acme/second", &through("wayward", "").replace("/done'", "/second'"));
    assert_has(
        &served.cause("acme/second"),
        &["together need more than its `limits.state` of 150KiB"],
    );
    assert_eq!(served.inspect("acme/first")["status"], "running");
}

#[test]
fn a_component_is_limited_in_size_and_in_what_it_takes_to_compile() {
    let select = std::fs::read(repository().join("host/bundled/select.wasm")).unwrap();
    // Each function is compiled by itself, so these take time and little memory.
    let function = format!(
        "(func (param i32) (result i32) local.get 0 {})",
        "i32.const 7 i32.rem_s ".repeat(200)
    );
    let slow = wasm::with_module(&select, &format!("(module {})", function.repeat(2000)));
    let cases = [
        ("component = '100KiB'", select.clone(), "over the tenant's `limits.component` of 100KiB"),
        ("compile_time = '1s'", slow, "longer than the tenant's `limits.compile_time` of 1s"),
        ("compile_memory = '8MiB'", select, "the tenant's `limits.compile_memory` of 8MiB"),
        ("cpu = 1", b"#!/bin/sh\n".to_vec(), "is not WebAssembly"),
        ("cpu = 1", b"\0asm\x0d\0\x01\0\x01\x7f".to_vec(), "does not compile: "),
    ];
    for (limit, component, message) in cases {
        let project = host(&format!("limits.{limit}"));
        let is_whole = component.len() > 100;
        project.write(
            "acme/pipelines/big.wasm",
            if is_whole { wasm::variant(&component) } else { component },
        );
        project.place("acme/p", &through("big", ""));
        let served = beside_neighbour(&project);
        assert_has(&served.cause("acme/p"), &["\"big.wasm\"", message]);
        assert_neighbour_is_untouched(&served);
    }
}

#[test]
fn pipelines_past_the_limit_wait_for_room() {
    let project = host("limits.pipelines = 1");
    project.place("acme/first", &parsing());
    project.place("acme/second", &parsing());
    let served = Served::start(&project);
    let message = "\"second\" would be over the tenant's `limits.pipelines` of 1";
    assert_eq!(
        served.get("tenants")["tenants"][1]["problems"][0],
        format!("{message}; remove another")
    );
    served
        .admin("acme", &["deploy", "acme/second", "acme/pipelines/second.toml"])
        .failed(2, &[message]);
    served.admin("acme", &["remove", "acme/first"]).succeeded();
    served.until_status("acme/second", "running");
}

#[test]
fn floods_of_logs_and_metrics_are_cut_at_the_tenants_limits() {
    let project = host("limits = { log_rate = '1/s', metrics = 5 }");
    project.place_plugin("acme", "probe");
    project.place("acme/p", &through("probe", "").replace("follow = true", ""));
    project.write("acme/in/a.txt", "log 1000\ncount 50\n");
    let served = Served::start(&project);
    served.until_status("acme/p", "finished");
    let log = served.log("acme/p");
    assert_has(&log, &["line 0", "dropped, over the tenant's `limits.log_rate`"]);
    assert!(log.lines().count() < 50 && !log.contains('\x1b'), "{log}");
    let (_, metrics) = served.fetch("operator-token", "GET /metrics", "");
    assert_has(&metrics, &["things_4", "refused_metrics"]);
    assert!(!metrics.contains("things_5"));
}

/// Load on the machine can only lower the share that it gets.
#[test]
fn a_tenant_that_spins_gets_no_more_than_its_share() {
    let project = host("limits = { cpu = 0.1, deadline = '10m' }");
    project.place_plugin("acme", "rogue");
    for name in ["one", "two"] {
        let rest =
            through("rogue", "limits.deadline = '10m'").replace("/done'", &format!("/{name}'"));
        project.place(&format!("acme/{name}"), &rest);
    }
    project.write("acme/in/a.txt", "spin\n");
    let served = Served::start(&project);
    for pipeline in ["acme/one", "acme/two"] {
        served.until(pipeline, "was spinning", |seen| seen["stages"][0]["rows_in"] == 1);
    }
    let seconds_used = || {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", served.process.id())).unwrap();
        let ticks = stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap());
        ticks.sum::<f64>() / 100.0
    };
    let (began, before) = (Instant::now(), seconds_used());
    std::thread::sleep(Duration::from_secs(5));
    let cores = (seconds_used() - before) / began.elapsed().as_secs_f64();
    assert!(cores < 0.2, "{cores} cores");
}

#[test]
fn a_failing_plugin_stops_only_its_own_pipeline() {
    let project = host("");
    project.place_plugin("acme", "tally");
    project.place_plugin("acme", "probe");
    let tally = "[stage.tally]\ninput = 'event'\nplugin = 'tally.wasm'\nkey = 'key'\nconfig.panic_at = 3\n\
                 allow.tables.seen = '../out/seen'\n\
                 [sink.tally]\ninput = 'tally'\ntype = 'delta'\npath = '../out/tally'\nmode = 'update'\n";
    project.place("acme/keyed", &(parsing().replace("/event'", "/unused'") + tally));
    project.place("acme/sibling", &parsing());
    project.write("acme/in/a.txt", events(0..5));
    project.place("acme/transform", &through("probe", "").replace("../in", "../panics"));
    project.write("acme/panics/a.txt", "panic\n".repeat(200));
    project.write("acme/pipelines/broken.toml", "name = ");
    let served = beside_neighbour(&project);

    assert_eq!(served.until_status("acme/keyed", "failed")["restarts"], 3);
    let said = ["stage \"tally\"", "rows of \"event\"", "\"a.txt\"", "cannot count 3", "\n    in "];
    assert_has(&served.cause("acme/keyed"), &said);
    assert_has(&served.log("acme/keyed"), &["going back to the checkpoint in 800ms"]);
    assert_eq!(served.until_status("acme/transform", "failed")["restarts"], 0);
    assert_has(&served.cause("acme/transform"), &["fails on most rows"]);
    assert_has(&served.cause("acme/broken"), &["broken.toml:1"]);
    assert_eq!(served.until_written("acme/sibling", 5)["restarts"], 0);
    assert_neighbour_is_untouched(&served);
    assert!(!served.log("globex/calm").contains("tally"));
    served.process.stop();
}
