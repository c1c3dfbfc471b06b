//! A secret is read again when a service refuses it. Storage and Cassandra are tested in `interop`.

use std::sync::Arc;

use serde_json::Value;

use crate::event_hubs::Rig;
use crate::sandbox::{self, outcomes};
use crate::support::Process;
use crate::support::azure::Azure;
use crate::support::web::{Server, ok};

/// A run that has read two events with a connection string from `store`, which `put` fills.
fn reading(rig: &Rig, store: &str, put: &dyn Fn(&str)) -> Process {
    put(rig.hub.variable("WEIR_HUB_CONNECTION"));
    rig.project.edit("${WEIR_HUB_CONNECTION}", store);
    rig.send(0, 0..2);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..2);
    run
}

/// Restarts the hub with another key. `before` gets its connection string first.
fn revoke(rig: &mut Rig, before: &dyn Fn(&str)) {
    let (old, new) = (rig.hub.key().to_owned(), format!("key-{}", fastrand::u64(..)));
    before(&rig.hub.variable("WEIR_HUB_CONNECTION").replace(&old, &new));
    let file = rig.hub.dir().join("identity.json");
    let mut identity: Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    identity["shared_access_key"] = new.into();
    std::fs::write(file, identity.to_string()).unwrap();
    rig.hub.restart();
}

#[test]
fn a_hub_s_key_is_picked_up_from_a_vault_once_for_all_partitions() {
    let mut rig = Rig::new(4);
    let azure = Azure::start(&mut rig.project);
    let put = |connection: &str| azure.set_secret("kv/hub", connection);
    let mut run = reading(&rig, "${keyvault:kv/hub}", &put);
    for id in 2..4 {
        revoke(&mut rig, &put);
        rig.send(id as u32, [id]);
        rig.wait_for(&mut run, 0..id + 1);
    }
    rig.assert_never_shown(&run.stop().said(&["has been rotated"]), rig.hub.key());
    assert_eq!(azure.state().vault.statuses(), [200; 3]);
}

#[test]
fn a_hub_s_key_is_picked_up_from_a_file() {
    let mut rig = Rig::new(1);
    let file = rig.project.path("connection");
    let put = |connection: &str| std::fs::write(&file, connection).unwrap();
    let mut run = reading(&rig, "${file:connection}", &put);
    revoke(&mut rig, &put);
    rig.send(0, [2]);
    rig.wait_for(&mut run, 0..3);
}

#[test]
fn a_refusal_with_no_usable_successor_stops_the_run() {
    type Arrange = fn(&Azure, &str);
    let cases: [(Arrange, &str); 4] = [
        (|_, _| (), "refused the sign-in"),
        (|azure, _| azure.state().vault.outage = Some(403), "cannot be read again"),
        (|azure, _| azure.set_secret("kv/hub", "nonsense"), "the rotated secret cannot be used"),
        (
            |azure, new| azure.set_secret("kv/hub", &new.replace("localhost", "127.0.0.1")),
            "another namespace",
        ),
    ];
    for (spoil, phrase) in cases {
        let mut rig = Rig::new(1);
        let azure = Azure::start(&mut rig.project);
        let run = reading(&rig, "${keyvault:kv/hub}", &|it| azure.set_secret("kv/hub", it));
        revoke(&mut rig, &|new| spoil(&azure, new));
        run.wait().failed(1, &[phrase]);
    }
}

#[test]
fn an_endpoint_s_header_is_picked_up_and_the_plugin_sees_neither_key() {
    let [old, new] = ["the-first-key", "the-second-key"];
    let mut project =
        sandbox::project("probe", "allow.http = ['api']", &["http api GET a", "http api GET b"]);
    let azure = Arc::new(Azure::start(&mut project));
    azure.set_secret("kv/key", old);
    let vault = azure.clone();
    let server = Server::start(move |_, number| match number {
        0 => {
            vault.set_secret("kv/key", new);
            (401, Vec::new(), String::new())
        }
        1 => ok(&format!("{old} {new}")),
        _ => (403, Vec::new(), "not for you".to_owned()),
    });
    let endpoint = format!(
        "[endpoint.api]\nurl = '{}'\nheaders.x-key = 'Key ${{keyvault:kv/key}}'",
        server.url()
    );
    project.append("pipeline.toml", endpoint);
    project.run(&["--workers", "1"]);

    let stars = |key: &str| "*".repeat(key.len());
    assert_eq!(
        outcomes(&project),
        [format!("200 {} {}", stars(old), stars(new)), "403 not for you".to_owned()]
    );
    let keys: Vec<_> = server.seen.lock().unwrap().iter().map(|seen| seen.key.clone()).collect();
    assert_eq!(keys, [old, new, new].map(|key| format!("Key {key}")));
}
