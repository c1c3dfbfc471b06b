//! A digest of all that a plugin is built from, and its place in the component.
//!
//! It is the same in every checkout, whatever its path, its line ends or its compiler.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};
use walkdir::WalkDir;
use wasm_encoder::{ComponentSection, CustomSection};
use wasmparser::{Parser, Payload};

use crate::shell;
use crate::toolchain::{TARGET, TARGET_FEATURES};
use crate::workspace::{Member, Workspace};

const SECTION: &str = "weir-source-digest";

/// The digest of a plugin's sources as they are now.
pub fn of_sources(workspace: &Workspace, plugin: &Member) -> Result<String> {
    let mut hasher = Sha256::new();
    add(&mut hasher, TARGET_FEATURES.as_bytes());
    add(&mut hasher, profiles(workspace)?.as_bytes());
    add_files(&mut hasher, &workspace.root, &workspace.root.join("wit"))?;
    for (name, version) in crates_built_for(plugin)? {
        add(&mut hasher, format!("{name} {version}").as_bytes());
        let Some(member) = workspace.member(&name) else { continue };
        for part in ["Cargo.toml", "build.rs", "src"].map(|part| member.folder().join(part)) {
            if part.exists() {
                add_files(&mut hasher, &workspace.root, &part)?;
            }
        }
    }
    Ok(format!("{:x}", hasher.finalize()))
}

/// The digest that a component was stamped with, if the file is there and has one.
pub fn of_component(path: &Path) -> Option<String> {
    let component = fs::read(path).ok()?;
    Parser::new(0).parse_all(&component).map_while(Result::ok).find_map(|payload| match payload {
        Payload::CustomSection(section) if section.name() == SECTION => {
            String::from_utf8(section.data().to_vec()).ok()
        }
        _ => None,
    })
}

pub fn stamp(component: &mut Vec<u8>, digest: &str) {
    let section = CustomSection { name: SECTION.into(), data: digest.as_bytes().into() };
    section.append_to_component(component);
}

/// Names and versions. The lock file alone would also list what only tests and the host use.
fn crates_built_for(plugin: &Member) -> Result<BTreeSet<(String, String)>> {
    let tree = shell::read(
        shell::cargo()
            .args(["tree", "--quiet", "--edges=normal,build", "--prefix=none", "--color=never"])
            .args(["--target", TARGET, "--package", &plugin.name]),
    )?;
    let name_and_version = |line: &str| {
        let mut words = line.split(' ').map(str::to_owned);
        words.next().zip(words.next())
    };
    Ok(tree.lines().filter_map(name_and_version).collect())
}

/// The plugin profile, and the one that it inherits from.
fn profiles(workspace: &Workspace) -> Result<String> {
    let manifest: toml::Table = fs::read_to_string(workspace.root.join("Cargo.toml"))?.parse()?;
    let profile = |name| manifest.get("profile")?.get(name);
    let mut profiles = serde_json::to_value([profile("release"), profile("plugin")])?;
    profiles.sort_all_objects();
    Ok(profiles.to_string())
}

fn add_files(hasher: &mut Sha256, root: &Path, path: &Path) -> Result<()> {
    for entry in WalkDir::new(path).sort_by_file_name() {
        let entry = entry?;
        // Hidden files are those that editors and file managers leave behind.
        if entry.file_type().is_dir() || entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        }
        let path = entry.path();
        let mut bytes = fs::read(path).with_context(|| format!("cannot read {path:?}"))?;
        bytes.retain(|byte| *byte != b'\r');
        add(hasher, path.strip_prefix(root)?.to_string_lossy().replace('\\', "/").as_bytes());
        add(hasher, &bytes);
    }
    Ok(())
}

fn add(hasher: &mut Sha256, part: &[u8]) {
    hasher.update((part.len() as u64).to_le_bytes());
    hasher.update(part);
}
