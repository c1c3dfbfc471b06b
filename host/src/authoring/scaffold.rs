//! Makes a project from the templates.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use include_dir::{Dir, include_dir};

use super::files::{self, File};
use super::{Language, sdk};
use crate::error::Usage;

static TEMPLATES: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates");

/// It names the pipeline too.
const MOST_NAME_BYTES: usize = 64;

/// A crate cannot have the name of one that it is built with.
const TAKEN_NAMES: [&str; 9] =
    ["alloc", "core", "schemars", "self", "serde", "std", "test", "weir_sdk", "weir_sdk_derive"];

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub enum Template {
    /// Works on each row by itself
    #[default]
    Transform,
    /// Keeps state by key, with timers
    Keyed,
}

/// Writes a project into `folder`, and replaces no file there. Gives the paths that it wrote.
pub fn scaffold(folder: &Path, language: Language, template: Template) -> Result<Vec<PathBuf>> {
    if folder.exists() && !folder.is_dir() {
        bail!(Usage(format!("{} is a file; give a new folder", folder.display())));
    }
    let absolute = dunce::canonicalize(folder).or_else(|_| std::path::absolute(folder))?;
    let name = name_for(&absolute.file_name().unwrap_or_default().to_string_lossy());
    let files = fill_in(language, template, &name);
    let mut paths = files.iter().map(|file| folder.join(&file.path));
    if let Some(path) = paths.find(|path| path.symlink_metadata().is_ok()) {
        bail!(Usage(format!("{} exists already; give a new folder", path.display())));
    }
    files.iter().try_for_each(|file| file.write_in(folder))?;
    sdk::refresh(folder, language)?;
    Ok(files.into_iter().map(|file| file.path).collect())
}

/// Lays the templates over one another, the most particular last.
fn fill_in(language: Language, template: Template, name: &str) -> Vec<File> {
    let kind = match template {
        Template::Transform => "transform",
        Template::Keyed => "keyed",
    };
    let layers = ["common", language.folder()]
        .into_iter()
        .flat_map(|owner| ["all", kind].map(|part| TEMPLATES.get_dir(format!("{owner}/{part}"))));
    let mut filled = BTreeMap::new();
    for File { mut path, bytes } in layers.flatten().flat_map(|it| files::under(it, Path::new("")))
    {
        // Under its own name, such a file would mean something to Git or to cargo in our sources.
        if path.extension().is_some_and(|extension| extension == "in") {
            path.set_extension("");
        }
        let text = String::from_utf8_lossy(&bytes).replace("{{kind}}", kind);
        filled.insert(path, text.replace("{{name}}", name));
    }
    filled.into_iter().map(|(path, text)| File { path, bytes: text.into_bytes() }).collect()
}

/// The nearest to a folder's name that suits a crate, an npm package and a pipeline alike.
fn name_for(folder: &str) -> String {
    let words = folder.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let mut name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    name.make_ascii_lowercase();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic())
        || TAKEN_NAMES.contains(&name.replace('-', "_").as_str())
    {
        name.insert_str(0, "plugin-");
    }
    name.truncate(MOST_NAME_BYTES);
    name.trim_end_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_usable_name() {
        let names = ["My \"Plugin\".v2", "snake_case", "3d", "温度", "serde", &"x".repeat(99)];
        let expected =
            ["my-plugin-v2", "snake_case", "plugin-3d", "plugin", "plugin-serde", &"x".repeat(64)];
        assert_eq!(names.map(name_for), expected);
    }
}
