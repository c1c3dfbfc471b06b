//! From `weir new` to a table. `tests/authoring` does the same for Rust.

use std::path::Path;

use super::{desk, pass_cases, patiently, peer};
use crate::support::Project;

/// A name that a shell, a URL or a list of arguments could spoil.
const FOLDER: &str = "my température #1";

fn from_nothing(language: &str, kind: &str) -> Project {
    let mut desk = desk();
    desk.set("OUT", desk.path(FOLDER).join("out").display());
    desk.weir(&["new", FOLDER, "--lang", language, "--kind", kind]).succeeded();
    patiently(&desk, &["build", FOLDER]).succeeded();
    pass_cases(&desk, Path::new(FOLDER), &[]);
    desk.weir(&["run", &format!("{FOLDER}/pipeline.toml")]).succeeded();
    desk
}

/// `mistake` is a line that fails when the plugin is loaded.
fn a_transform_works(language: &str, source: &str, mistake: &str) {
    let desk = from_nothing(language, "transform");
    let rows = desk.columns("rows", &["device", "fahrenheit"]);
    assert_eq!(rows, ["attic 77.0", "attic 86.0", "cellar 50.0", "cellar 54.5"]);
    let path = format!("{FOLDER}/{source}");
    let lines = desk.read(&path).lines().count();
    assert!(lines <= 15);

    desk.append(&path, mistake);
    let place = format!("{source}:{}", lines + 1);
    patiently(&desk, &["build", FOLDER]).failed(1, &[&place, "misspelt"]);
}

fn a_keyed_plugin_works(language: &str) {
    let desk = from_nothing(language, "keyed");
    assert_eq!(
        desk.columns("rows", &["device", "minute", "readings", "warmest"]),
        [
            "attic 2026-01-01T12:00:00Z 1 25.0",
            "attic 2026-01-01T12:01:00Z 1 30.0",
            "cellar 2026-01-01T12:00:00Z 2 12.5"
        ]
    );
}

#[test]
#[ignore = "needs componentize-py"]
fn a_new_python_transform_works() {
    a_transform_works("python", "plugin.py", "misspelt()\n");
}

#[test]
#[ignore = "needs componentize-py"]
fn a_new_python_keyed_plugin_works() {
    a_keyed_plugin_works("python");
}

#[test]
#[ignore = "needs componentize-js"]
fn a_new_javascript_transform_works() {
    a_transform_works("js", "plugin.js", "misspelt();\n");
}

#[test]
#[ignore = "needs componentize-js"]
fn a_new_javascript_keyed_plugin_works() {
    a_keyed_plugin_works("js");
}

#[test]
#[ignore = "needs componentize-py and Node.js"]
fn a_missing_tool_gives_the_command_that_installs_it() {
    let mut desk = Project::empty();
    desk.set("PATH", desk.path("nothing").display());
    desk.weir(&["new", "py", "--lang", "python"]).succeeded();
    desk.weir(&["new", "js", "--lang", "js"]).succeeded();

    let installed = std::fs::read_to_string(peer("python-tools/.installed")).unwrap();
    let tested = installed.split(' ').find(|it| it.starts_with("componentize-py==")).unwrap();
    let command = format!("python3 -m venv .venv && .venv/bin/pip install {tested}\n");
    desk.weir(&["build", "py"]).failed(2, &["componentize-py is not installed", &command]);
    desk.weir(&["build", "js"]).failed(2, &["node is not installed", "apt-get install nodejs npm"]);

    desk.set("PATH", std::env::var("PATH").unwrap());
    desk.weir(&["build", "js"]).failed(2, &["componentize-js is not installed", "  npm install\n"]);
    desk.write("js/package.json", desk.read("js/package.json").replace("\"esbuild\"", "\"other\""));
    desk.weir(&["build", "js"]).failed(2, &["npm install --save-dev", " esbuild@"]);
}

#[test]
fn a_project_file_that_lacks_something_says_what_it_needs() {
    let desk = Project::empty();
    desk.write("py/pyproject.toml", "[project]\nname = 'a'\n[tool.weir]\nkind = 'keyd'");
    desk.weir(&["build", "py"]).failed(2, &["pyproject.toml", "line 4", "under [tool.weir]"]);
    desk.write("py/pyproject.toml", "[project]\nname = 'a'\n[tool.weir]\nkind = 'keyed'");
    desk.weir(&["build", "py"]).failed(2, &["there is no plugin.py"]);
    desk.write("js/package.json", r#"{ "name": "a", "main": "a.js" }"#);
    desk.weir(&["build", "js"]).failed(2, &["package.json", r#""weir": { "kind": "transform" }"#]);
}
