//! Signing in to a hub with Entra. Every endpoint here is a loopback mock.

use std::fs;

use crate::event_hubs::{Rig, span};
use crate::support::entra::{Entra, Seen, TOKEN};
use crate::support::scenario::events;

const SECRET: &str = "client-secret-93ab";
const RESOURCE: &str = "https://eventhubs.azure.net";

/// A hub with three events that accepts the mock's token, and a pipeline with no key.
fn rig(variables: &[(&str, &str)]) -> Rig {
    let mut rig = Rig::new(2);
    rig.send(0, 0..3);
    fs::write(rig.hub.dir().join("bearer-tokens"), TOKEN).unwrap();
    let namespace = format!("namespace = '{}'", rig.hub.address());
    rig.project.edit("connection = '${WEIR_HUB_CONNECTION}'", &namespace);
    for (name, value) in variables {
        rig.project.set(name, value);
    }
    rig
}

fn application(entra: &Entra, proof: (&str, &str)) -> Rig {
    let authority = ("AZURE_AUTHORITY_HOST", &*entra.url());
    rig(&[authority, ("AZURE_TENANT_ID", "tenant"), ("AZURE_CLIENT_ID", "app"), proof])
}

fn with_secret(entra: &Entra) -> Rig {
    application(entra, ("AZURE_CLIENT_SECRET", SECRET))
}

/// Reads the hub, and returns the one request that all of the run's connections shared.
#[track_caller]
fn sign_in(rig: &Rig, entra: &Entra) -> Seen {
    let finished = rig.once();
    assert_eq!(rig.ids(), span(0..3));
    rig.assert_never_shown(&finished, TOKEN);
    rig.assert_never_shown(&finished, SECRET);
    let [seen] = entra.seen().try_into().unwrap();
    seen
}

#[track_caller]
fn assert_request(seen: &Seen, line: &str, fields: &[(&str, &str)]) {
    assert_eq!(format!("{} {}", seen.method, seen.path), line);
    for (name, value) in fields {
        assert_eq!(seen.fields.get(*name).map(String::as_str), Some(*value), "{name}");
    }
}

#[test]
fn a_client_secret_signs_in() {
    let entra = Entra::start(3600);
    let fields = [
        ("grant_type", "client_credentials"),
        ("scope", "https://eventhubs.azure.net/.default"),
        ("client_id", "app"),
        ("client_secret", SECRET),
    ];
    let seen = sign_in(&with_secret(&entra), &entra);
    assert_request(&seen, "POST /tenant/oauth2/v2.0/token", &fields);
}

#[test]
fn a_workload_identity_signs_in() {
    let entra = Entra::start(3600);
    let rig = application(&entra, ("AZURE_FEDERATED_TOKEN_FILE", "assertion"));
    rig.project.write("assertion", format!("{SECRET}\n"));
    let fields = [
        ("client_id", "app"),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", SECRET),
    ];
    assert_request(&sign_in(&rig, &entra), "POST /tenant/oauth2/v2.0/token", &fields);
}

#[test]
fn a_virtual_machine_s_managed_identity_signs_in_past_any_proxy() {
    let entra = Entra::start(3600);
    let rig = rig(&[
        ("AZURE_POD_IDENTITY_AUTHORITY_HOST", &entra.url()),
        ("AZURE_CLIENT_ID", "assigned"),
        ("HTTP_PROXY", "http://127.0.0.1:1"),
    ]);
    let fields = [
        ("metadata", "true"),
        ("api-version", "2018-02-01"),
        ("resource", RESOURCE),
        ("client_id", "assigned"),
    ];
    assert_request(&sign_in(&rig, &entra), "GET /metadata/identity/oauth2/token", &fields);
}

#[test]
fn an_app_service_s_managed_identity_signs_in() {
    let entra = Entra::start(3600);
    let endpoint = entra.url() + "/msi/token";
    let rig = rig(&[("IDENTITY_ENDPOINT", &endpoint), ("IDENTITY_HEADER", SECRET)]);
    let fields =
        [("x-identity-header", SECRET), ("api-version", "2019-08-01"), ("resource", RESOURCE)];
    assert_request(&sign_in(&rig, &entra), "GET /msi/token", &fields);
}

#[test]
fn send_signs_in_too() {
    let entra = Entra::start(3600);
    let rig = with_secret(&entra);
    rig.project.write("more", events(3..5));
    let arguments = ["send", "--namespace", rig.hub.address(), "--hub", "rides", "more"];
    rig.project.weir(&arguments).succeeded();
    assert_eq!(entra.seen().len(), 1);
    rig.once();
    assert_eq!(rig.ids(), span(0..5));
}

#[test]
fn a_short_token_is_renewed_with_the_rotated_file_and_through_an_outage() {
    let entra = Entra::start(2);
    let rig = application(&entra, ("AZURE_FEDERATED_TOKEN_FILE", "assertion"));
    rig.project.write("assertion", "first");
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.project.write("assertion", SECRET);
    entra.fail_next(&[503; 5]);
    let renewals =
        || entra.seen().iter().filter(|it| it.fields["client_assertion"] == SECRET).count();
    run.wait_until("the token was renewed", |_| renewals() > 5);
    rig.send(1, 3..6);
    rig.wait_for(&mut run, 0..6);
    rig.assert_never_shown(&run.stop(), SECRET);
}

#[test]
fn passing_errors_are_retried() {
    let entra = Entra::start(3600);
    let rig = rig(&[("AZURE_POD_IDENTITY_AUTHORITY_HOST", &entra.url())]);
    entra.fail_next(&[410, 429, 500]);
    rig.once();
    assert_eq!((rig.ids(), entra.seen().len()), (span(0..3), 4));
}

#[test]
fn a_denial_stops_at_once_and_does_not_repeat_the_secret() {
    let entra = Entra::start(3600);
    let rig = with_secret(&entra);
    entra.fail_next(&[401]);
    let phrases = ["by client secret", "AADSTS0", "<secret>", "check AZURE_TENANT_ID"];
    rig.assert_never_shown(&rig.project.try_run(&[]).failed(1, &phrases), SECRET);
    assert_eq!(entra.seen().len(), 1);
}

#[test]
fn a_token_that_the_hub_refuses_names_the_role() {
    let entra = Entra::start(3600);
    let rig = with_secret(&entra);
    fs::remove_file(rig.hub.dir().join("bearer-tokens")).unwrap();
    let failed = rig.project.try_run(&[]).failed(1, &["Data Receiver"]);
    rig.assert_never_shown(&failed, TOKEN);
}

/// `weir check` makes no request, so nothing here reaches the hosts that it names.
#[test]
fn unfinished_settings_exit_2() {
    let mut rig = rig(&[]);
    for (name, value, phrase) in [
        ("AZURE_POD_IDENTITY_AUTHORITY_HOST", "", "Entra sign-in is not configured"),
        ("IDENTITY_ENDPOINT", "http://127.0.0.1:1", "set IDENTITY_HEADER as well"),
        ("AZURE_CLIENT_SECRET", SECRET, "set AZURE_TENANT_ID as well"),
        ("AZURE_TENANT_ID", "a/../b", "the tenant's id"),
        ("AZURE_TENANT_ID", "tenant", "set AZURE_CLIENT_ID as well"),
        ("AZURE_AUTHORITY_HOST", "http://login.invalid", "must start with https://"),
    ] {
        rig.project.set(name, value);
        let failed = rig.project.weir(&["check", "pipeline.toml"]).failed(2, &[phrase]);
        rig.assert_never_shown(&failed, SECRET);
    }
}
