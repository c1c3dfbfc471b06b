//! Settings that cannot work, and the secrets in those that do.

use chrono::Utc;

use super::{Rig, span, wait_to_hear};
use crate::support::hub::sas_token;

const CONNECTION: &str = "connection = '${WEIR_HUB_CONNECTION}'";

#[test]
fn a_bad_setting_exits_2_with_its_place_and_its_fix() {
    let rig = Rig::new(1);
    let manifest = rig.project.read("pipeline.toml");
    let key = "SharedAccessKeyName=r;SharedAccessKey=hunter2";
    let mut project = rig.project;
    project.set("IOT", format!("HostName=x.azure-devices.net;{key}"));
    project.set("NO_KEY", "Endpoint=sb://localhost:1;SharedAccessKey=hunter2");
    project.set("ENTITY", format!("Endpoint=sb://localhost:1;{key};EntityPath=fares"));
    for (from, to, phrase) in [
        ("WEIR_HUB_CONNECTION", "IOT", "Event Hub-compatible"),
        ("WEIR_HUB_CONNECTION", "NO_KEY", "needs either a key and its name"),
        ("WEIR_HUB_CONNECTION", "WEIR_HUB_EMULATOR_CONNECTION", "use WEIR_HUB_CONNECTION"),
        ("WEIR_HUB_CONNECTION", "ENTITY", "for hub \"fares\" alone"),
        ("hub = 'rides'", "", "no hub is named"),
        ("hub = 'rides'", "hub = 'a/b'", "not a name that Event Hubs allows"),
        ("hub = 'rides'", "hub = 'rides'\nnamespace = 'localhost:1'", "both `connection` and"),
        (CONNECTION, "", "set `connection`"),
        (CONNECTION, "namespace = '${ENTITY}'", "NAME.servicebus.windows.net"),
    ] {
        project.write("pipeline.toml", manifest.replace(from, to));
        let failed =
            project.weir(&["check", "pipeline.toml"]).failed(2, &[phrase, "pipeline.toml"]);
        assert!(!failed.stderr.contains("hunter2"), "{}", failed.stderr);
    }
}

#[test]
fn a_wrong_key_hub_or_group_stops_with_its_cause() {
    let mut rig = Rig::new(1);
    rig.send(0, 0..3);
    let manifest = rig.project.read("pipeline.toml");
    let wrong = rig.hub.variable("WEIR_HUB_CONNECTION").replace(rig.hub.key(), "hunter2=");
    rig.project.set("WRONG", wrong);
    for (from, to, phrases) in [
        ("WEIR_HUB_CONNECTION", "WRONG", ["refused the sign-in", "check the key"]),
        ("'rides'", "'fares'", ["no such hub", "localhost/fares"]),
        (
            "'rides'",
            "'rides'\nconsumer_group = 'x'",
            ["no such consumer group", "`consumer_group`"],
        ),
    ] {
        rig.project.write("pipeline.toml", manifest.replace(from, to));
        let failed = rig.project.try_run(&[]).failed(1, &phrases);
        rig.assert_never_shown(&failed, "hunter2");
    }
}

#[test]
fn a_signature_and_an_entity_path_work_until_the_signature_expires() {
    let mut rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.project.edit("hub = 'rides'", "");
    let connection = |seconds| {
        let token =
            sas_token(rig.hub.key(), "sb://localhost/rides", Utc::now().timestamp() + seconds);
        let address = rig.hub.address();
        format!("Endpoint=sb://{address}/;SharedAccessSignature={token};EntityPath=rides")
    };
    let (good, expired) = (connection(3600), connection(-1));
    rig.project.set("WEIR_HUB_CONNECTION", good);
    rig.assert_never_shown(&rig.once(), "sig=");
    assert_eq!(rig.ids(), span(0..3));
    rig.project.set("WEIR_HUB_CONNECTION", expired);
    let failed = rig.project.try_run(&[]).failed(1, &["the token has expired"]);
    rig.assert_never_shown(&failed, "sig=");
}

#[test]
fn a_hub_that_cannot_be_trusted_or_reached_fails_the_start() {
    let (mut untrusted, mut stopped, silent) = (Rig::new(1), Rig::new(1), Rig::new(1));
    untrusted.project.set("SSL_CERT_FILE", silent.hub.variable("SSL_CERT_FILE"));
    stopped.hub.stop();
    silent.hub.set_faults("silent = true");
    let runs = [&untrusted, &stopped, &silent].map(|rig| rig.project.start(&[]));
    let causes = ["set SSL_CERT_FILE", "cannot connect", "did not answer"];
    for (run, cause) in runs.into_iter().zip(causes) {
        run.wait().failed(1, &["localhost/rides", cause]);
    }
}

#[test]
fn geo_replicated_offsets_are_named_as_the_cause() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.hub.set_faults("geo_offsets = true");
    rig.project.try_run(&["--once"]).failed(1, &["geo-replicated"]);
}

#[test]
fn the_key_is_in_no_output_and_no_file() {
    let mut rig = Rig::new(1);
    rig.project.set("WEIR_LOG", "trace");
    rig.project.set("RUST_LOG", "trace");
    rig.send(0, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.disconnect_all();
    wait_to_hear(&mut run, "connecting again");
    let mut outputs = vec![run.stop()];
    for command in [&["check"][..], &["status"], &["reset", "--to", "latest", "--yes"]] {
        outputs.push(rig.project.weir(&[command, &["pipeline.toml"]].concat()).succeeded());
    }
    for output in &outputs {
        rig.assert_never_shown(output, rig.hub.key());
        rig.assert_never_shown(output, "SharedAccess");
    }
}
