//! The commands of plugin authors, in folders outside the checkout.

mod case_errors;
mod cases;
mod inspect;
mod interface;
mod projects;
mod tap;
mod tutorial;

use std::path::Path;

use crate::support::{Finished, Project, patiently};

/// A folder in which `weir` finds this machine's cargo. All such folders share their dependencies.
fn desk() -> Project {
    let mut desk = Project::empty();
    let is_for_cargo = |name: &str| {
        ["PATH", "HOME", "XDG_CACHE_HOME", "CARGO_HOME", "SSL_CERT_FILE"].contains(&name)
            || name.starts_with("RUSTUP_")
            || name.to_lowercase().ends_with("_proxy")
    };
    desk.set_all(std::env::vars().filter(|(name, _)| is_for_cargo(name)).collect());
    desk.set("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("authors").display());
    desk
}

/// A project whose only case is `cases/one.toml`.
fn with_case(case: &str) -> Project {
    let project = Project::empty();
    project.write("cases/one.toml", case);
    project
}

#[track_caller]
fn test(project: &Project, plugin: &str, flags: &[&str]) -> Finished {
    project.weir(&[&["test", "--plugin", plugin], flags].concat())
}

#[track_caller]
fn assert_printed(finished: &Finished, phrases: &[&str]) {
    for phrase in phrases {
        assert!(finished.stdout.contains(phrase), "no {phrase:?} in {finished:#?}");
    }
}
