//! `${keyvault:VAULT/SECRET}` as a manifest is read.

use std::time::Duration;

use crate::event_hubs::{Rig, span};
use crate::support::azure::{Azure, TOKEN_PREFIX};
use crate::support::scenario::{FILES, PARSE, sink};
use crate::support::{Finished, Project};

/// Checks a manifest that has `reference` on its fourth line.
fn check(reference: &str, prepare: impl FnOnce(&Azure)) -> (Finished, Azure) {
    let endpoint = format!("[endpoint.api]\nurl = \"${{keyvault:{reference}}}\"\n");
    let mut project = Project::new(&format!("{endpoint}{FILES}{PARSE}{}", sink("event")));
    project.write("in/a.jsonl", "");
    let azure = Azure::start(&mut project);
    azure.set_secret("kv/url", "http://127.0.0.1:1");
    prepare(&azure);
    (project.weir(&["check", "pipeline.toml"]), azure)
}

#[test]
fn secrets_share_one_token_and_are_never_shown() {
    let mut rig = Rig::new(1);
    let azure = Azure::start(&mut rig.project);
    azure.set_secret("kv/hub-connection", rig.hub.variable("WEIR_HUB_CONNECTION"));
    azure.set_secret("other/name/0a1b", "rides");
    rig.project.edit("${WEIR_HUB_CONNECTION}", "${keyvault:kv/hub-connection}");
    rig.project.edit("hub = 'rides'", "hub = '${keyvault:other/name/0a1b}'");
    rig.send(0, 0..3);
    let finished = rig.once();
    assert_eq!(rig.ids(), span(0..3));
    rig.assert_never_shown(&finished, rig.hub.key());
    rig.assert_never_shown(&finished, TOKEN_PREFIX);
    let state = azure.state();
    assert_eq!((state.entra.statuses(), state.vault.statuses()), (vec![200], vec![200, 200]));
}

#[test]
fn throttling_a_passing_error_and_an_expired_token_are_got_past() {
    let (finished, azure) =
        check("kv/url", |it| it.state().vault.fail_next = [429, 401, 503].into());
    finished.succeeded();
    let state = azure.state();
    assert_eq!(
        (state.vault.statuses(), state.entra.statuses()),
        (vec![429, 401, 503, 200], vec![200, 200])
    );
    assert!(state.vault.answers[1].1 - state.vault.answers[0].1 >= Duration::from_secs(1));
}

#[test]
fn a_secret_that_cannot_be_had_shows_its_line_and_the_way_out() {
    type Arrange = fn(&Azure);
    let cases: [(&str, Arrange, &str, usize); 9] = [
        ("kv/absent", |_| (), "check the secret's name", 1),
        ("kv/url", |it| it.state().vault.outage = Some(403), "Key Vault Secrets User", 1),
        ("kv/url", |it| it.state().vault.outage = Some(401), "in the tenant that", 2),
        ("kv/url", |it| it.state().vault.outage = Some(429), "try again later", 5),
        ("kv/url", |it| it.state().entra.outage = Some(401), "cannot sign in to Entra", 0),
        ("kv/url", |it| it.set_secret("kv/url", ""), "it is empty", 1),
        ("kv", |_| (), "write ${keyvault:VAULT/SECRET}", 0),
        ("kv/../keys/url", |_| (), "write ${keyvault:VAULT/SECRET}", 0),
        ("kv.other#/url", |_| (), "write ${keyvault:VAULT/SECRET}", 0),
    ];
    for (reference, prepare, phrase, calls) in cases {
        let (finished, azure) = check(reference, prepare);
        let stderr = finished.failed(2, &[phrase, "pipeline.toml:4:"]).stderr;
        assert!(!stderr.contains(TOKEN_PREFIX), "{stderr}");
        assert_eq!(azure.state().vault.answers.len(), calls, "{stderr}");
    }
}
