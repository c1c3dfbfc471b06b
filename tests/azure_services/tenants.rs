//! Under `weir serve`, vaults and clusters are the operator's, and a tenant has only its grants.

use super::cassandra::{CLUSTER, SINK};
use super::records;
use crate::event_hubs::{Rig, span};
use crate::support::azure::Azure;
use crate::support::scenario::{FILES, PARSE, events};
use crate::support::{Process, Project};

/// Serves the tenant `acme`, whose root is `out`, with `grants` and with each name and manifest.
pub fn serve(project: &Project, grants: &str, pipelines: &[(&str, String)]) -> Process {
    project.write(
        "host.toml",
        format!("listen = '127.0.0.1:0'\n[tenant.acme]\nroot = 'out'\n{grants}"),
    );
    for (name, manifest) in pipelines {
        project.write(
            &format!("out/pipelines/{name}.toml"),
            format!("name = '{name}'\ntrigger = '20ms'\n{manifest}"),
        );
    }
    project.spawn(&["serve", "host.toml"])
}

#[test]
fn the_host_manifest_reads_a_vault_and_a_tenant_s_cannot() {
    let mut rig = Rig::new(1);
    rig.project.set("WEIR_LOG_FORMAT", "json");
    let azure = Azure::start(&mut rig.project);
    azure.set_secret("kv/hub", rig.hub.variable("WEIR_HUB_CONNECTION"));
    rig.send(0, 0..3);
    let manifest = |hub: &str| {
        let sink = "[sink.event]\ninput = 'event'\ntype = 'delta'\npath = '../event'";
        format!("[source.in]\ntype = 'eventhubs'\nhub = '{hub}'\n{PARSE}{sink}")
    };
    let pipelines = [("granted", manifest("rides")), ("asking", manifest("${keyvault:kv/hub}"))];
    let mut host = serve(&rig.project, "hub.rides.connection = '${keyvault:kv/hub}'", &pipelines);
    host.wait_until("one ran and one failed", |host| {
        rig.ids() == span(0..3) && host.stderr().contains("cannot read a key vault")
    });

    let log = records(&host.stop().stderr);
    let refusal = log.iter().find(|record| record["level"] == "error").unwrap();
    assert!(refusal["tenant"] == "acme" && refusal["pipeline"] == "asking", "{refusal}");
    assert_eq!(azure.state().vault.statuses(), [200]);
}

#[test]
fn a_tenant_can_neither_declare_a_cluster_nor_name_another_s() {
    let project = Project::empty();
    project.write("out/pipelines/in/a.jsonl", events(0..3));
    let pipelines = [
        ("declares", format!("{FILES}{PARSE}[cassandra.main]\n{CLUSTER}{SINK}")),
        ("names", format!("{FILES}{PARSE}{SINK}")),
    ];
    let grants =
        format!("[tenant.other]\nroot = 'other'\n[tenant.other.cassandra.main]\n{CLUSTER}");
    let mut host = serve(&project, &grants, &pipelines);
    for phrase in [
        "have the operator grant [tenant.acme.cassandra.main]",
        "acme/names: sink \"out\": no cluster \"main\" is granted",
    ] {
        host.wait_until(phrase, |host| host.stderr().contains(phrase));
    }
    host.stop();
    let bad_grant = format!("[tenant.acme.cassandra.main]\n{CLUSTER}username = 'me'");
    serve(&project, &bad_grant, &[])
        .wait()
        .failed(2, &["both `username` and `password`", "host.toml:"]);
}
