//! What the operator grants is used by name, and its secrets stay with the host.

use std::time::Duration;

use super::{Served, assert_has, host, parsing, through};
use crate::support::hub::Hub;
use crate::support::scenario::{PARSE, event, events, sink};
use crate::support::web::{Server, ok};
use crate::support::{Project, files_under, shared};

#[test]
fn a_granted_hub_and_endpoint_work_and_their_secrets_cannot_be_read_back() {
    let server = Server::start(|_, _| ok("pong"));
    let mut project = host(&format!(
        "[tenant.acme.hub.rides]\nconnection = '${{WEIR_HUB_CONNECTION}}'\n\
         [tenant.acme.endpoint.detector]\nurl = '{}'\nheaders.x-key = 'the-endpoint-key'",
        server.url()
    ));
    let hub = Hub::start(&project.path("hub"), &["rides:1"]);
    project.set_all(hub.env());
    hub.send("rides", 0, &[event(7, "a", 0).trim().to_owned()]);
    let from_hub =
        format!("[source.in]\ntype = 'eventhubs'\nhub = 'rides'\n{PARSE}{}", sink("event"));
    project.place("acme/hub", &from_hub);
    project.place("globex/hub", &from_hub);
    project.place("acme/group", &from_hub.replace("hub = ", "consumer_group = 'other'\nhub = "));
    project.place_plugin("acme", "probe");
    project.place("acme/http", &through("probe", "allow.http = ['detector']"));
    project.write("acme/in/a.txt", "http detector GET ping\nsearch-memory yek-tniopdne-eht\n");

    let served = Served::start(&project);
    served.until_written("acme/hub", 1);
    served.until_written("acme/http", 2);
    assert_eq!(project.ints("event", "id"), [7]);
    assert_eq!(project.columns("done", &["outcome"]), ["200 pong", "false"]);
    assert_eq!(server.seen.lock().unwrap()[0].key, "the-endpoint-key");
    assert_has(&served.cause("globex/hub"), &["no hub \"rides\" is granted"]);
    assert_has(&served.cause("acme/group"), &["for the consumer group \"$Default\" alone"]);

    let mut seen = served.get("tenants").to_string();
    assert_has(&seen, &["\"hub\":[\"rides\"]", "\"endpoint\":[\"detector\"]"]);
    for pipeline in ["acme/hub", "acme/http", "acme/group"] {
        seen += &(served.inspect(pipeline).to_string() + &served.log(pipeline));
    }
    served.process.stop();
    for file in files_under(&project.path("acme")) {
        seen += &String::from_utf8_lossy(&std::fs::read(file).unwrap());
    }
    assert!(!seen.contains(hub.key()) && !seen.contains("the-endpoint-key"));
}

#[test]
fn granted_storage_ends_at_its_prefix() {
    let server = Server::start(|_, _| (403, Vec::new(), String::new()));
    let project = host(&format!(
        "[tenant.acme.storage.lake]\nurl = 'az://lake/acme'\naccount = 'a'\n\
         sas = 'sig=the-signature'\nendpoint = '{}'",
        server.url()
    ));
    let beyond = [
        "az://lake/globex",
        "az://lake/acme-too",
        "az://other/acme",
        "az://lake/acme/../globex",
        "storage://lake/../globex",
        "storage://lake/%2e%2e/globex",
        "storage://lake/a%2F..%2F..%2Fglobex",
        "storage://lake/..%5Cglobex",
        "storage://lake/..\\globex",
    ];
    for (number, folder) in beyond.iter().enumerate() {
        project.place(&format!("acme/p{number}"), &parsing().replace("${OUT}", folder));
    }
    let served = Served::start(&project);
    for (number, folder) in beyond.iter().enumerate() {
        let cause = served.cause(&format!("acme/p{number}"));
        let refusals = ["is not granted", "backslash", "illegal character"];
        assert!(refusals.iter().any(|it| cause.contains(it)), "{folder}: {cause}");
    }
    assert_eq!(server.lines(), [""; 0]);

    project.place("acme/inside", &parsing().replace("${OUT}", "storage://lake/tables"));
    let cause = served.cause("acme/inside");
    assert!(
        !cause.contains("the-signature") && !served.log("acme/inside").contains("the-signature")
    );
    assert_has(&server.lines()[0], &["/lake", "acme", "tables", "sig=the-signature"]);
}

#[test]
fn a_tenants_pipelines_share_its_http_rate() {
    let server = Server::start(|_, _| ok(""));
    let project = host(&format!(
        "limits.http_rate = '20/s'\n[tenant.acme.endpoint.e]\nurl = '{}'",
        server.url()
    ));
    project.place_plugin("acme", "probe");
    project.write("acme/in/a.txt", "http-many e 10\n");
    for name in ["one", "two"] {
        let rest = through("probe", "allow.http = ['e']").replace("/done'", &format!("/{name}'"));
        project.place(&format!("acme/{name}"), &rest);
    }
    let served = Served::start(&project);
    served.until_written("acme/one", 1);
    served.until_written("acme/two", 1);
    assert_eq!(server.lines().len(), 20);
    assert!(server.span() > Duration::from_millis(750), "{:?}", server.span());
}

#[test]
fn the_acceptance_host_manifest_runs_each_tenant_in_its_own_root() {
    let Some(manifest) = shared("acceptance/host.toml") else { return };
    let mut project = Project::empty();
    project.set("LISTEN", "127.0.0.1:0");
    project.set("TENANTS", project.path("").display());
    project.set("ADMIN_TOKEN", "operator-token");
    for (tenant, ids) in [("acme", 0..2), ("globex", 2..5)] {
        project.set(&format!("{}_TOKEN", tenant.to_uppercase()), format!("{tenant}-token"));
        project.write(&format!("{tenant}/in/a.txt"), events(ids));
        project.place(&format!("{tenant}/p"), &parsing());
    }
    let served = Served::of(&project, project.spawn(&["serve", manifest.to_str().unwrap()]));
    served.until_written("acme/p", 2);
    served.until_written("globex/p", 3);
    served.process.stop();
    project.set("OUT", project.path("globex/out").display());
    assert_eq!(project.ints("event", "id"), [2, 3, 4]);
}
