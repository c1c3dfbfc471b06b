//! Components from other toolchains and other versions.

use super::assert_printed;
use crate::sandbox::project;
use crate::support::component;

/// These are the imports that a component built for `wasm32-wasip2` prints with.
#[test]
fn a_component_that_prints_through_wasi_runs_and_its_lines_go_to_the_log() {
    let project = project("chatty", "", &["hello"]);
    let inspected = project.weir(&["inspect", &component("chatty")]).succeeded();
    assert_printed(&inspected, &["WASI:          cli, io\n"]);

    let run = project.run(&[]).said(&["stage \"done\": out hello", "stage \"done\": err hello"]);
    assert_eq!(run.stdout, "");
    assert_eq!(project.ints("done", "variables"), [0]);
}

#[test]
fn a_component_of_a_later_minor_version_runs_if_the_host_has_all_that_it_imports() {
    let mut later = std::fs::read(component("probe")).unwrap();
    for place in memchr::memmem::find_iter(&later.clone(), b"@1.0.0") {
        later[place + 3] = b'7';
    }
    let project = project("probe", "", &["count 1"]);
    project.edit(&component("probe"), "later.wasm");
    project.write("later.wasm", &later);
    assert_printed(&project.weir(&["inspect", "later.wasm"]), &["transform@1.7.0"]);
    project.run(&[]);
    assert_eq!(project.columns("done", &["outcome"]), ["counted"]);

    for place in memchr::memmem::find_iter(&later.clone(), b"plugin/metrics") {
        later[place..][..14].copy_from_slice(b"plugin/unknown");
    }
    project.write("later.wasm", later);
    project.try_run(&[]).failed(2, &["does not fit the interface", "weir:plugin/unknown@1.7.0"]);
}
