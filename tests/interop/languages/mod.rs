//! Plugins in Python and JavaScript, and the conformance suite that holds all three SDKs to the same
//! results. Each component takes long to build and compile, so a test does much with the one it has.

mod conformance;
mod examples;
mod projects;

use std::path::{Path, PathBuf};
use std::process::Command;

use super::peer;
use crate::support::{Process, Project, patiently, repository};

fn sources(path: &str) -> PathBuf {
    repository().join("tests/interop/languages").join(path)
}

/// A folder outside the checkout, in which `weir build` finds the tools of both languages.
fn desk() -> Project {
    let mut desk = Project::empty();
    let path = std::env::var("PATH").unwrap();
    desk.set("PATH", format!("{}:{path}", peer("python-tools/bin").display()));
    std::os::unix::fs::symlink(peer("js-tools/node_modules"), desk.path("node_modules")).unwrap();
    desk
}

/// Runs the cases in `folder`, and expects them all to pass.
#[track_caller]
fn pass_cases(desk: &Project, folder: &Path, flags: &[&str]) {
    let tested = patiently(desk, &[&["test", folder.to_str().unwrap()], flags].concat());
    assert_eq!(tested.code, Some(0), "{}{}", tested.stdout, tested.stderr);
    let cases = std::fs::read_dir(desk.path(folder).join("cases")).unwrap().count();
    assert_eq!(tested.stdout.lines().filter(|line| line.starts_with("ok ")).count(), cases);
}

#[test]
#[ignore = "needs componentize-py"]
fn the_python_sdk_passes_its_unit_tests() {
    let desk = Project::empty();
    let mut generate = Command::new(peer("python-tools/bin/componentize-py"));
    generate
        .args(["--world=transform", "--world=keyed", "--wit-path"])
        .arg(repository().join("wit"));
    Process::spawn(generate.arg("bindings").arg(desk.path("bindings"))).wait().succeeded();
    let path = [desk.path("bindings"), repository().join("guest-sdk/python")];
    let mut python = Command::new(peer("python-tools/bin/python"));
    python.arg("-B").arg(sources("test_sdk.py"));
    Process::spawn(python.env("PYTHONPATH", std::env::join_paths(path).unwrap()))
        .wait()
        .succeeded();
}

#[test]
#[ignore = "needs Node.js"]
fn the_javascript_sdk_passes_its_unit_tests() {
    let tested = Process::spawn(Command::new("node").arg(sources("sdk.test.js"))).wait();
    assert_eq!(tested.code, Some(0), "{}{}", tested.stdout, tested.stderr);
}
