//! What the end-to-end tests share. They drive the real `weir` binary, and nothing else.

pub mod azure;
mod built;
mod delta_log;
pub mod detector;
pub mod entra;
pub mod hub;
pub mod port;
mod process;
mod project;
pub mod scenario;
pub mod wasm;
pub mod web;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use built::component;
pub use process::{Finished, Process};
pub use project::Project;

/// Generous, as tests share two cores with Spark and compilers. Nothing is asserted about speed.
pub const DEADLINE: Duration = Duration::from_secs(420);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A path in the folder of acceptance manifests and public data that may lie beside the checkout.
/// Without it a test is skipped, except in CI.
pub fn shared(path: &str) -> Option<PathBuf> {
    let folder = repository().parent().unwrap().join("shared");
    if folder.is_dir() {
        return Some(folder.join(path));
    }
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{} is missing", folder.display());
    // Written past the test harness, which would hide it.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    writeln!(std::io::stderr(), "skipped {test}: there is no {}", folder.display()).ok();
    None
}

/// Polls until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < DEADLINE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Runs a command that builds or compiles a component, which may take longer than others get.
#[track_caller]
pub fn patiently(project: &Project, arguments: &[&str]) -> Finished {
    let mut process = project.spawn(arguments);
    while process.is_running() {
        std::thread::sleep(Duration::from_millis(50));
    }
    process.wait()
}

/// Every file under a folder, in order. Files that vanish meanwhile are left out.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
    let mut files: Vec<_> = entries
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect();
    files.sort();
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    for file in files_under(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::copy(file, copy).unwrap();
    }
}
