//! `weir inspect` and `weir completions`.

use std::fs;

use serde_json::{Value, json};

use super::assert_printed;
use crate::support::{Project, component, files_under, repository};

fn described(plugin: &str) -> Value {
    let inspected = Project::empty().weir(&["inspect", plugin, "--format", "json"]).succeeded();
    serde_json::from_str(&inspected.stdout).unwrap()
}

#[test]
fn a_component_shows_its_world_version_config_and_capabilities() {
    let inspected = Project::empty().weir(&["inspect", &component("tally")]).succeeded();
    let version = concat!("tally ", env!("CARGO_PKG_VERSION"));
    assert_printed(&inspected, &[version, "weir:plugin/keyed@1.0.0", "state version: 1"]);
    assert_printed(&inspected, &["log, tables\n", "panic_at", "integer", "Panics after it has"]);

    let probe = described(&component("probe"));
    assert_eq!(probe["world"], "weir:plugin/transform@1.0.0");
    assert_eq!(probe["capabilities"], json!(["files", "http", "log", "metrics"]));
    assert_eq!((&probe["wasi"], &probe["state_version"]), (&json!([]), &Value::Null));
}

#[test]
fn what_is_no_component_is_named_with_a_way_out() {
    let project = Project::empty();
    project.write("notes.txt", "hello");
    project.weir(&["inspect"]).failed(2, &["there is no plugin.wasm", "weir build"]);
    project.weir(&["inspect", "notes.txt"]).failed(2, &["is not WebAssembly"]);
    project.weir(&["inspect", "pares"]).failed(2, &["did you mean \"parse\"?"]);
}

/// Every key and every named choice in a JSON Schema.
fn words(schema: &Value, found: &mut Vec<String>) {
    found.extend(schema["properties"].as_object().into_iter().flat_map(|it| it.keys().cloned()));
    let choices = schema["enum"].as_array().into_iter().flatten().chain([&schema["const"]]);
    found.extend(choices.filter_map(Value::as_str).map(str::to_owned));
    match schema {
        Value::Object(parts) => parts.values().for_each(|part| words(part, found)),
        Value::Array(parts) => parts.iter().for_each(|part| words(part, found)),
        _ => {}
    }
}

#[test]
fn the_reference_has_every_key_and_choice_of_every_bundled_plugin() {
    let bundle = files_under(&repository().join("host/bundled"));
    assert!(!bundle.is_empty());
    for name in bundle.iter().map(|path| path.file_stem().unwrap().to_str().unwrap()) {
        let page =
            fs::read_to_string(repository().join(format!("docs/plugins/{name}.md"))).unwrap();
        let mut all = Vec::new();
        words(&described(name)["config_schema"], &mut all);
        assert!(!all.is_empty(), "{name} describes no config");
        let is_shown =
            |word: &String| ["`", "\""].iter().any(|it| page.contains(&format!("{it}{word}{it}")));
        all.retain(|word| !is_shown(word));
        assert!(all.is_empty(), "docs/plugins/{name}.md lacks {all:?}");
    }
}

#[test]
fn bash_completes_commands_and_their_flags() {
    let project = Project::empty();
    let script = project.weir(&["completions", "bash"]).succeeded().stdout;
    project.write("weir.bash", script);
    let complete = |line: &str| {
        let script = format!(
            "source weir.bash; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _weir weir \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        let mut bash = std::process::Command::new("bash");
        let output = bash.args(["-c", &script]).current_dir(project.path("")).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(complete("weir ins"), "inspect\n");
    assert_eq!(complete("weir new --kind k"), "keyed\n");
}
