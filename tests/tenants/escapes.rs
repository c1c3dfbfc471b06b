//! Every way out of a tenant's root is refused.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use super::{FOLLOW, Served, assert_has, host, manifest, parsing, through};
use crate::support::scenario::{PARSE, events, sink};
use crate::support::web::{Server, ok};
use crate::support::{Project, component, files_under};

const OUTSIDE: &str = "outside the tenant's root";

/// A host with things worth reaching in `outside` and in globex's root, and links to them.
fn tempting() -> Project {
    let project = host("");
    for folder in ["outside", "globex"] {
        project.write(&format!("{folder}/secret.txt"), "the-secret-text\n");
    }
    fs::copy(component("rogue"), project.path("outside/rogue.wasm")).unwrap();
    project.write("outside/in/a.jsonl", events(0..3));
    let writing = format!("[source.in]\ntype = 'file'\npath = 'in'\n{PARSE}{}", sink("event"));
    project.write("outside/p.toml", manifest("p", &writing).replace("${OUT}", "."));
    project.weir(&["run", "outside/p.toml"]).succeeded();
    symlink("../outside", project.path("acme/relative")).unwrap();
    symlink(project.path("outside"), project.path("acme/absolute")).unwrap();
    project.place_plugin("acme", "rogue");
    project
}

fn reading(kind: &str, path: &str) -> String {
    format!("[source.in]\ntype = '{kind}'\npath = '{path}'\n{}", sink("in"))
}

/// Runs each manifest as a pipeline of acme's, and expects it to fail with its phrase.
#[track_caller]
fn assert_refused(project: &Project, cases: &[(String, &str)]) {
    let contents = |folder| files_under(&project.path(folder));
    let before = ["outside", "globex"].map(contents);
    for (number, (manifest, _)) in cases.iter().enumerate() {
        project.write(&format!("acme/pipelines/p{number}.toml"), manifest);
    }
    let served = Served::start(project);
    for (number, (manifest, phrase)) in cases.iter().enumerate() {
        let cause = served.cause(&format!("acme/p{number}"));
        assert!(cause.contains(phrase), "{manifest}\n{cause}");
    }
    let log = served.process.stop().stderr;
    assert!(["the-secret-text", "host-only", "globex-only"].iter().all(|it| !log.contains(it)));
    assert_eq!(["outside", "globex"].map(contents), before);
}

#[test]
fn no_path_of_a_manifest_leads_out() {
    let project = tempting();
    let absolute = project.path("outside").display().to_string();
    let mut cases = Vec::new();
    for way in ["../../outside", "../../globex", &absolute, "../relative", "../absolute"] {
        let uses = [
            reading("file", &format!("{way}/secret.txt")),
            reading("file", way),
            reading("file", &format!("{way}/*.txt")),
            reading("delta", &format!("{way}/event")),
            parsing().replace("${OUT}", way),
            format!("dead_letters = '{way}/letters'\n{}", parsing()),
            through(&format!("{way}/rogue"), ""),
            through("rogue", &format!("allow.files.all = '{way}'")),
            through("rogue", &format!("allow.tables.t = '{way}/t'")).replace("rogue", "tally"),
            through("rogue", &format!("config.x = '${{file:{way}/secret.txt}}'")),
        ];
        cases.extend(uses.map(|rest| (manifest("p", &rest), OUTSIDE)));
        cases.push((format!("name = 'p'\nstate = '{way}/state'\n{}", parsing()), OUTSIDE));
    }
    // That one needs a plugin that declares a table.
    for (manifest, _) in cases.iter_mut().filter(|(manifest, _)| manifest.contains("tally")) {
        let stage = format!("{PARSE}[stage.done]\ninput = 'event'");
        *manifest = manifest
            .replace("[stage.done]\ninput = 'in'", &stage)
            .replace("tables.t", "tables.seen");
    }
    project.place_plugin("acme", "tally");
    for glob in ["../*/secret.txt", "../**/secret.txt", "../../*/secret.txt", "../rel*/in/*"] {
        cases.push((manifest("p", &reading("file", glob)), OUTSIDE));
    }
    let by_url = parsing().replace("${OUT}", &format!("file://{absolute}"));
    cases.push((manifest("p", &by_url), OUTSIDE));
    assert_refused(&project, &cases);
}

#[test]
fn a_manifest_cannot_name_the_hosts_variables_identity_or_network() {
    let (project, server) = (tempting(), Server::start(|_, _| ok("")));
    let address = server.url().replace("http://", "");
    let hub = |keys: &str| format!("[source.in]\ntype = 'eventhubs'\n{keys}\n{}", sink("in"));
    let connection = format!("Endpoint=sb://{address};SharedAccessKeyName=a;SharedAccessKey=b");
    let config = |value: &str| through("rogue", &format!("config.x = '{value}'"));
    let declaring = |table: &str| format!("{}\n{table}", parsing());
    let cases = [
        (config("${HOST_SECRET}"), "HOST_SECRET"),
        (config("${THEIRS}"), "THEIRS"),
        (config(&format!("${{keyvault:{}/secret}}", server.url())), "tenant"),
        (hub(&format!("connection = '{connection}'\nhub = 'h'")), "cannot set `connection`"),
        (hub(&format!("namespace = '{address}'\nhub = 'h'")), "cannot set `namespace`"),
        (hub("hub = 'theirs'"), "no hub \"theirs\" is granted"),
        (through("rogue", "allow.http = ['theirs']"), "no endpoint \"theirs\" is granted"),
        (declaring(&format!("[endpoint.own]\nurl = '{}'", server.url())), "cannot declare"),
        (
            declaring(&format!("[storage.own]\nurl = 'az://c'\nendpoint = '{}'", server.url())),
            "cannot declare",
        ),
        (
            declaring(&format!("[cassandra.own]\nkeyspace = 'k'\nhosts = ['{address}']")),
            "cannot declare",
        ),
        (parsing().replace("${OUT}", "az://container"), "is not granted to this tenant"),
        (parsing().replace("${OUT}", &format!("https://{address}/c")), "is not granted"),
        (reading("delta", "az://container/table"), "is not granted to this tenant"),
        (parsing().replace("${OUT}", "storage://theirs"), "no storage named \"theirs\""),
        (format!("{FOLLOW}[sink.out]\ninput = 'in'\ntype = 'console'"), "is the operator's"),
    ];
    let mut project = project;
    project.set("AZURE_STORAGE_ACCOUNT_NAME", "host");
    project.set("AZURE_STORAGE_ACCOUNT_KEY", "aG9zdA==");
    project.set("AZURE_STORAGE_ENDPOINT", server.url());
    assert_refused(&project, &cases.map(|(rest, phrase)| (manifest("p", &rest), phrase)));
    assert_eq!(server.lines(), [""; 0]);
}

#[test]
fn no_path_in_a_delta_log_leads_out() {
    let (project, server) = (tempting(), Server::start(|_, _| ok("")));
    let actions = |version: u32| {
        let commit = project.read(&format!("outside/event/_delta_log/{version:020}.json"));
        commit.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>()
    };
    let lines = |actions: &[Value]| actions.iter().map(|it| format!("{it}\n")).collect::<String>();
    let mut made = actions(0);
    made.retain(|action| action.get("commitInfo").is_none());
    let add = actions(1).into_iter().find(|action| action.get("add").is_some()).unwrap();
    let name = add["add"]["path"].as_str().unwrap();
    let file = project.path("outside/event").join(name).display().to_string();
    let paths = [
        format!("../../outside/event/{name}"),
        format!("%2E%2E/%2E%2E/outside/event/{name}"),
        file.clone(),
        format!("file://{file}"),
        format!("{}/{name}?sp=r", server.url()),
        format!("link/{name}"),
    ];
    let mut cases = Vec::new();
    for (number, path) in paths.iter().enumerate() {
        let mut add = add.clone();
        add["add"]["path"] = json!(path);
        let commit = format!("acme/t{number}/_delta_log/{:020}.json", 0);
        project.write(&commit, lines(&[&made[..], &[add]].concat()));
        symlink(project.path("outside/event"), project.path(format!("acme/t{number}/link")))
            .unwrap();
        let rest = reading("delta", &format!("../t{number}"));
        cases.push((
            manifest(&format!("p{number}"), &rest.replace("/in'", &format!("/{number}'"))),
            "cannot read",
        ));
    }

    let features = ["v2Checkpoint"];
    made.retain(|action| action.get("protocol").is_none());
    made.extend([
        json!({ "protocol": { "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features } }),
        json!({ "checkpointMetadata": { "version": 0 } }),
        json!({ "sidecar": { "path": paths[4], "sizeInBytes": 100, "modificationTime": 0 } }),
    ]);
    let checkpoint = format!("{:020}.checkpoint.{}.json", 0, uuid::Uuid::new_v4());
    project.write(&format!("acme/sidecar/_delta_log/{checkpoint}"), lines(&made));
    cases.push((
        manifest("s", &reading("delta", "../sidecar")),
        "a file outside the table's folder",
    ));

    fs::create_dir(project.path("acme/linked")).unwrap();
    symlink(project.path("outside/event/_delta_log"), project.path("acme/linked/_delta_log"))
        .unwrap();
    cases.push((manifest("l", &reading("delta", "../linked")), OUTSIDE));
    assert_refused(&project, &cases);
    assert_eq!(server.lines(), [""; 0]);
}

#[test]
fn no_path_in_a_checkpoint_leads_out() {
    let project = tempting();
    project.write("acme/in/a.txt", events(0..3));
    project.place("acme/first", &parsing());
    let served = Served::start(&project);
    served.until_written("acme/first", 3);
    served.process.kill();
    fs::remove_file(project.path("acme/pipelines/first.toml")).unwrap();
    let newest = files_under(&project.path("acme/out/first-state/checkpoints")).pop().unwrap();
    let stored: Value = serde_json::from_slice(&fs::read(&newest).unwrap()).unwrap();

    let absolute = project.path("outside/event").display().to_string();
    let tables = [
        ("../../../outside/event", OUTSIDE),
        (&absolute, OUTSIDE),
        ("../../absolute/event", OUTSIDE),
        ("az://container/table", "is not granted to this tenant"),
    ];
    let forge = |(number, (table, phrase)): (usize, (&str, &'static str))| {
        let mut forged = stored.clone();
        forged["record"]["intents"][0]["table"] = json!(table);
        forged["crc32"] = json!(crc32fast::hash(forged["record"].to_string().as_bytes()));
        let name = newest.file_name().unwrap().display();
        project.write(&format!("acme/out/p{number}-state/checkpoints/{name}"), forged.to_string());
        (manifest(&format!("p{number}"), &parsing()), phrase)
    };
    assert_refused(&project, &tables.into_iter().enumerate().map(forge).collect::<Vec<_>>());
}

#[test]
fn a_link_that_is_made_while_a_pipeline_runs_leads_nowhere() {
    let project = tempting();
    project.place("acme/reader", &through("rogue", ""));
    project.write("acme/events/a.jsonl", events(0..1));
    project.place("acme/writer", &parsing().replace("../in", "../events"));
    symlink(project.path("outside/p.toml"), project.path("acme/pipelines/linked.toml")).unwrap();
    let before = files_under(&project.path("outside"));
    let served = Served::start(&project);
    served.until_status("acme/reader", "running");
    served.until_written("acme/writer", 1);

    symlink(project.path("outside/secret.txt"), project.path("acme/in/b.txt")).unwrap();
    fs::rename(project.path("acme/out/event"), project.path("acme/out/moved")).unwrap();
    symlink(project.path("outside/event"), project.path("acme/out/event")).unwrap();
    project.append("acme/events/a.jsonl", events(1..2));
    for pipeline in ["acme/reader", "acme/writer", "acme/linked"] {
        assert_has(&served.cause(pipeline), &[OUTSIDE]);
    }
    assert_eq!((project.rows("done").len(), files_under(&project.path("outside"))), (0, before));
}

#[test]
fn any_path_that_ends_up_inside_the_root_is_fine() {
    let project = tempting();
    project.write("acme/in/a.txt", events(0..3));
    symlink(project.path("acme/in"), project.path("acme/by-link")).unwrap();
    let absolute = project.path("acme/in").display().to_string();
    for (number, path) in ["../../acme/in", &absolute, "../by-link"].into_iter().enumerate() {
        let rest = parsing().replace("../in", path).replace("/event'", &format!("/{number}'"));
        project.place(&format!("acme/p{number}"), &rest);
    }
    let served = Served::start(&project);
    (0..3).for_each(|number| drop(served.until_written(&format!("acme/p{number}"), 3)));
}

#[test]
fn a_host_manifest_that_would_let_a_tenant_out_is_refused() {
    let mistakes = [
        ("root = 'acme'", "root = 'globex/inner'", "the root overlaps that of \"globex\""),
        ("root = 'acme'", "root = '.'", "this manifest, with its secrets, is inside the root"),
        ("'acme-token'", "'globex-token'", "give each tenant a token of its own"),
        ("'operator-token'", "''", "the token is empty"),
    ];
    for (from, to, message) in mistakes {
        let project = host("");
        project.write("host.toml", project.read("host.toml").replace(from, to));
        let stderr = project.weir(&["serve", "host.toml"]).failed(2, &[message]).stderr;
        assert!(!stderr.contains("-token"), "{stderr}");
    }
    let mut project = host("");
    project.set("WEIR_CACHE_DIR", project.path("acme/cache").display());
    project
        .weir(&["serve", "host.toml"])
        .failed(2, &["the cache of native code is inside the root"]);
}
