//! The admin API, and `weir admin`.

use serde_json::{Value, json};

use super::{Served, assert_has, host, manifest, parsing, through};
use crate::support::scenario::events;
use crate::support::{files_under, repository, wasm};

#[test]
fn a_pipeline_is_deployed_paused_resumed_and_removed() {
    let project = host("");
    project.write("desk/pipeline.toml", manifest("lines", &through("build/probe", "")));
    project.write("desk/build/probe.wasm", wasm::built("probe"));
    project.write("acme/in/a.txt", "log 1\n");
    let served = Served::start(&project);
    served.admin("acme", &["deploy", "acme/lines", "desk/pipeline.toml"]).succeeded();
    served.until_written("acme/lines", 1);
    assert_has(&served.admin("acme", &["list"]).succeeded().stdout, &["acme/lines", "running"]);
    assert_has(
        &served.admin("acme", &["inspect", "acme/lines"]).stdout,
        &["\"sha256\"", "out/done"],
    );
    assert_has(
        &served.admin("acme", &["logs", "acme/lines"]).stdout,
        &["warn stage \"done\": line 0\\n"],
    );

    assert_eq!(served.admin("acme", &["pause", "acme/lines"]).stdout, "acme/lines: paused\n");
    project.append("acme/in/a.txt", "count 1\n");
    served.process.stop();
    let served = Served::start(&project);
    served.until_status("acme/lines", "paused");
    assert_eq!(project.rows("done").len(), 1);
    served.admin("acme", &["resume", "acme/lines"]).succeeded();
    served.until_written("acme/lines", 1);

    let before = served.inspect("acme/lines")["stages"][0]["sha256"].clone();
    project.write("desk/build/probe.wasm", wasm::variant(&wasm::built("probe")));
    served.admin("acme", &["deploy", "acme/lines", "desk/pipeline.toml"]).succeeded();
    served.until("acme/lines", "changed", |seen| seen["stages"][0]["sha256"] != before);

    served.admin("acme", &["remove", "acme/lines"]).succeeded();
    assert_eq!(served.get("pipelines"), json!({ "pipelines": [] }));
    assert!(!project.path("acme/pipelines/lines.toml").exists());
    assert_eq!(project.columns("done", &["outcome"]), ["counted", "logged"]);
}

#[test]
fn a_deployment_that_is_refused_writes_nothing() {
    use base64::prelude::*;

    let project = host("limits.component = '1MiB'");
    project.place_plugin("acme", "rogue");
    project.place("acme/old", &through("rogue", ""));
    let served = Served::start(&project);
    served.until_status("acme/old", "running");
    let contents = || {
        let files = files_under(&project.path("")).into_iter();
        let files = files.filter(|file| !file.starts_with(project.path("acme/out")));
        files.map(|file| (std::fs::read(&file).unwrap(), file)).collect::<Vec<_>>()
    };
    let before = contents();
    let other = BASE64_STANDARD.encode(wasm::variant(&wasm::built("rogue")));
    let with = |path: &str, plugin: &str| {
        let text = manifest("new", &through("x", "").replace("x.wasm", path));
        json!({ "manifest": text, "plugins": { path: plugin } }).to_string()
    };
    let plain = |text: String| json!({ "manifest": text }).to_string();
    let cases = [
        ("new", "{".to_owned(), 400, "the body is not"),
        ("new", with("a.wasm", "?"), 400, "is not base64"),
        ("new", with("a.wasm", "aGVsbG8="), 422, "is not WebAssembly"),
        ("new", with("../../globex/a.wasm", &other), 422, "outside the tenant's root"),
        ("new", with("old.toml", &other), 422, "does not end in .wasm"),
        ("new", with("rogue.wasm", &other), 422, "the pipeline \"old\" uses another plugin"),
        ("new", with("a.wasm", &other).replacen("a.wasm", "b.wasm", 1), 422, "no stage has"),
        ("new", plain(manifest("new", "trigga = 1")), 422, "did you mean \"trigger\"?"),
        ("new", plain(manifest("old", &parsing())), 422, "the pipeline \"old\" keeps its state"),
        ("old", plain(manifest("old", &through("gone", ""))), 422, "cannot read"),
        ("..%2F..%2Fglobex%2Fx", plain(manifest("new", &parsing())), 422, "cannot be a name"),
    ];
    for (name, body, status, phrase) in cases {
        let line = format!("PUT tenants/acme/pipelines/{name}");
        let (found, answer) = served.call("acme-token", &line, &body);
        assert_has(answer["error"].as_str().unwrap(), &[phrase]);
        assert_eq!(found, status, "{phrase}");
    }
    // The limit, and one byte more.
    let huge = " ".repeat((8 << 20) / 3 + (4 << 20) + 1);
    assert_eq!(served.call("acme-token", "PUT tenants/acme/pipelines/new", &huge).0, 413);
    assert!(contents() == before);
    assert_eq!(served.inspect("acme/old")["refused_change"], Value::Null);
}

/// Each operation of the OpenAPI document, like `GET pipelines`, aimed at acme's pipeline `p`.
fn operations(document: &Value) -> Vec<String> {
    let paths = document["paths"].as_object().unwrap().iter();
    let lines = paths.flat_map(|(path, item)| {
        let path = path.replace("/api/v1/", "").replace("{tenant}", "acme").replace("{name}", "p");
        let methods = item.as_object().unwrap().keys().filter(|key| *key != "parameters");
        methods.map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    lines.collect()
}

#[test]
fn every_route_needs_a_token_and_a_tenant_sees_only_its_own() {
    let project = host("");
    project.place("acme/p", &parsing());
    project.place("globex/q", &parsing());
    let served = Served::start(&project);
    served.until_status("acme/p", "running");
    let mut operations = operations(&served.get("openapi.json"));
    assert_eq!(operations.len(), 8);
    let body = json!({ "manifest": manifest("p", &parsing()) }).to_string();
    for line in &operations {
        for token in ["", "acme", "acme-token-too"] {
            assert_eq!(served.call(token, line, &body).0, 401, "{line}");
        }
        let (status, answer) = served.call("globex-token", line, &body);
        match line.contains("acme") {
            true => assert_eq!(status, 404, "{line}"),
            false => assert!(status == 200 && !answer.to_string().contains("acme"), "{answer}"),
        }
    }
    project.append("acme/in/a.txt", events(0..1));
    served.until_written("acme/p", 1);
    served.admin("nobody", &["list"]).failed(2, &["this token is not known; set WEIR_ADMIN_TOKEN"]);
    assert_has(&served.admin("operator", &["list"]).stdout, &["acme/p", "globex/q"]);

    operations.sort_by_key(|line| line.starts_with("DELETE"));
    for line in &operations {
        assert!(matches!(served.call("acme-token", line, &body).0, 200 | 204), "{line}");
    }
}

#[test]
fn the_committed_openapi_file_is_the_one_that_is_served() {
    let committed = std::fs::read(repository().join("docs/openapi.json")).unwrap();
    let served = Served::start(&host("")).get("openapi.json");
    assert!(
        served == serde_json::from_slice::<Value>(&committed).unwrap(),
        "save /api/v1/openapi.json as docs/openapi.json"
    );
}

#[test]
fn an_address_beyond_loopback_is_refused_without_a_token() {
    let project = host("");
    project.write("host.toml", "listen = '0.0.0.0:0'\n[tenant.acme]\nroot = 'acme'");
    project.weir(&["serve", "host.toml"]).failed(2, &["needs a token; set `admin_token`"]);
}
