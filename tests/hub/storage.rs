//! The hub's folder: what a restart keeps, and what damage it refuses.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use super::{assert_fails, bodies, lines, start};

/// For a start that is expected to fail, and so to end.
fn run_hub(dir: &Path, hubs: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_weir"));
    command.args(["hub", "--dir"]).arg(dir).args(hubs.iter().flat_map(|hub| ["--hub", hub]));
    command.output().unwrap()
}

fn edit_log(dir: &Path, edit: impl FnOnce(&mut Vec<u8>)) {
    let path = dir.join("hubs/rides/0.log");
    let mut bytes = fs::read(&path).unwrap();
    edit(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_restart_keeps_the_events_and_the_env_file_and_adds_partitions() {
    let (_dir, mut hub) = start(&["rides:1"]);
    let env = hub.env();
    let names: Vec<_> = env.iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["WEIR_HUB_CONNECTION", "SSL_CERT_FILE", "WEIR_HUB_EMULATOR_CONNECTION"]);
    hub.send("rides", 0, &lines(&["a", "b"]));
    hub.restart_with(&["rides:2"]);
    hub.send("rides", 0, &lines(&["c"]));
    hub.send("rides", 1, &lines(&["d"]));
    assert_eq!(hub.env(), env);
    assert_eq!(bodies(&hub, 0), ["a", "b", "c"]);
    assert_eq!(bodies(&hub, 1), ["d"]);
}

#[test]
fn a_torn_tail_is_cut() {
    let (dir, mut hub) = start(&["rides:1"]);
    hub.send("rides", 0, &lines(&["kept", "torn"]));
    hub.stop();
    edit_log(dir.path(), |log| log.truncate(log.len() - 2));
    hub.restart();
    assert!(hub.log().contains("unfinished write"), "{}", hub.log());
    hub.send("rides", 0, &lines(&["after"]));
    assert_eq!(bodies(&hub, 0), ["kept", "after"]);
}

#[test]
fn damage_before_the_tail_and_a_newer_format_are_refused() {
    let (dir, mut hub) = start(&["rides:1"]);
    hub.send("rides", 0, &lines(&["first", "second", "third"]));
    hub.stop();
    edit_log(dir.path(), |log| {
        let at = log.windows(6).position(|bytes| bytes == b"second").unwrap();
        log[at] = b'S';
    });
    assert_fails(&run_hub(dir.path(), &["rides:1"]), 1, "event 1 is damaged");
    edit_log(dir.path(), |log| log[8] = 2);
    assert_fails(&run_hub(dir.path(), &["rides:1"]), 1, "format version 2");
    assert!(!dir.path().join("env").exists());
}

#[test]
fn a_second_hub_on_the_same_folder_is_refused() {
    let (dir, hub) = start(&["rides:1"]);
    assert_fails(&run_hub(dir.path(), &["rides:1"]), 1, "another hub is using");
    assert!(dir.path().join("env").exists());
    hub.send("rides", 0, &lines(&["still serving"]));
}

#[test]
fn bad_hubs_are_usage_errors() {
    let (dir, mut hub) = start(&["rides:2"]);
    hub.stop();
    for (hubs, message) in [
        (&["rides"][..], "like rides:4"),
        (&["rides:0"], "give it 1 to 256"),
        (&["../outside:1"], "not a name that Event Hubs allows"),
        (&["a:1", "A:1"], "named twice"),
        (&["rides:1"], "has 2 partitions and cannot lose any"),
    ] {
        assert_fails(&run_hub(dir.path(), hubs), 2, message);
    }
    assert!(!dir.path().join("outside").exists());
}

#[cfg(unix)]
#[test]
fn signals_stop_it_cleanly_and_its_secrets_are_private() {
    use std::os::unix::fs::PermissionsExt;

    use rustix::process::Signal;

    let (dir, mut hub) = start(&["rides:1"]);
    for signal in [Signal::INT, Signal::TERM] {
        assert_eq!(hub.signal(signal).code(), Some(0));
        assert!(!hub.log().contains(hub.key()));
        hub.restart();
    }
    for file in ["env", "identity.json"] {
        assert_eq!(fs::metadata(dir.path().join(file)).unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn a_bad_faults_file_is_reported_and_ignored() {
    let (dir, mut hub) = start(&["rides:1"]);
    hub.send("rides", 0, &lines(&["a"]));
    fs::write(dir.path().join("faults"), "expire_before = 1\nsilnet = true").unwrap();
    hub.restart();
    assert!(hub.log().contains("unknown field `silnet`"), "{}", hub.log());
    assert_eq!(bodies(&hub, 0), ["a"]);
}
