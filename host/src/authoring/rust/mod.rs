//! Plugins in Rust, built by cargo.

mod toolchain;

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use include_dir::{Dir, include_dir};
use serde::Deserialize;
use toml_edit::{DocumentMut, value};
use wit_component::ComponentEncoder;

use super::files::{self, File};
use super::tool;
use crate::error::Usage;
use toolchain::{TARGET, TARGET_FEATURES, Toolchain};

/// In order of preference: the first gives smaller components.
const TARGETS: [&str; 2] = [TARGET, "wasm32-wasip2"];

static SDK: Dir = include_dir!("$WEIR_EMBEDDED_RUST_SDK");
static DERIVE: Dir = include_dir!("$WEIR_EMBEDDED_RUST_DERIVE");
const SDK_MANIFEST: &str = include_str!(env!("WEIR_EMBEDDED_RUST_SDK_MANIFEST"));
const DERIVE_MANIFEST: &str = include_str!(env!("WEIR_EMBEDDED_RUST_DERIVE_MANIFEST"));

pub(super) fn sdk(folder: &Path) -> Result<Vec<File>> {
    let crates = [
        (folder.to_owned(), SDK_MANIFEST, &SDK),
        (folder.join("derive"), DERIVE_MANIFEST, &DERIVE),
    ];
    let mut all = Vec::new();
    for (folder, manifest, sources) in crates {
        all.push(File { path: folder.join("Cargo.toml"), bytes: stand_alone(manifest)?.into() });
        all.extend(files::under(sources, &folder.join("src")));
    }
    Ok(all)
}

/// A crate's manifest without what it takes from our workspace.
fn stand_alone(manifest: &str) -> Result<String> {
    let mut manifest: DocumentMut = manifest.parse()?;
    manifest["package"]["version"] = value(env!("CARGO_PKG_VERSION"));
    manifest["package"]["edition"] = value("2024");
    manifest["package"]["rust-version"] = value(env!("CARGO_PKG_RUST_VERSION"));
    manifest.remove("lints");
    manifest.remove("dev-dependencies");
    Ok(manifest.to_string())
}

/// Sets up Debian's compiler, unless the one in use has the target.
pub fn install_toolchain() -> Result<()> {
    check_cargo(Path::new("."))?;
    Toolchain::find().map(drop)
}

pub(super) fn build(folder: &Path) -> Result<Vec<u8>> {
    check_cargo(folder)?;
    let (toolchain, target) = choose_toolchain(folder)?;
    let mut cargo = toolchain.cargo(folder);
    cargo.args(["build", "--release", "--lib", "--target", target]);
    // Given this way, the flag joins those of the user's config, and gives way to RUSTFLAGS.
    cargo.args(["--config", &format!("target.{target}.rustflags=[{TARGET_FEATURES:?}]")]);
    let messages = tool::capture(cargo.arg("--message-format=json-render-diagnostics"), "")?;
    let path = built_module(&messages).ok_or_else(|| {
        Usage("cargo made no .wasm file; set `crate-type = [\"cdylib\"]` under [lib]".to_owned())
    })?;
    let wasm = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let component = match target {
        TARGET => ComponentEncoder::default()
            .validate(true)
            .module(&wasm)
            .and_then(ComponentEncoder::encode)
            .context(
                "cannot make a component of what cargo built; does a dependency need a browser?",
            )?,
        _ => wasm,
    };
    if !exports_plugin(&component)? {
        bail!(Usage(
            "the crate exports no plugin; call `weir_sdk::export_rows!`, `export_transform!` or `export_keyed!`"
                .to_owned()
        ));
    }
    Ok(component)
}

fn check_cargo(folder: &Path) -> Result<(), Usage> {
    if tool::read(toolchain::cargo().current_dir(folder).arg("--version")).is_some() {
        return Ok(());
    }
    let debian = match toolchain::is_debian_12() {
        true => {
            "\nor take Debian's:\n    sudo apt-get install cargo-web\n    weir build --install-toolchain"
        }
        false => "",
    };
    Err(Usage(format!(
        "cargo is not installed, or does not run. Install Rust:\n    \
         curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- --target {TARGET}{debian}"
    )))
}

fn choose_toolchain(folder: &Path) -> Result<(Toolchain, &'static str)> {
    let asked = env::var("CARGO_BUILD_TARGET").unwrap_or_default();
    let asked = TARGETS.into_iter().find(|target| *target == asked);
    let targets = || TARGETS.into_iter().filter(|target| asked.is_none_or(|it| it == *target));
    // Whoever names a compiler does not want another.
    let may_use_debian = ["RUSTC", "CARGO_BUILD_RUSTC"].iter().all(|it| env::var_os(it).is_none());
    let toolchains =
        [Toolchain::in_use(folder).ok(), Toolchain::cached().filter(|_| may_use_debian)];
    for toolchain in toolchains.into_iter().flatten() {
        if let Some(target) = targets().find(|target| toolchain.has(target)) {
            return Ok((toolchain, target));
        }
    }
    let target = asked.unwrap_or(TARGET);
    let other_way = match (may_use_debian, toolchain::is_debian_12() && target == TARGET) {
        (false, _) => "\nor unset RUSTC",
        (true, true) => {
            "\nor, with no rustup, unpack Debian's compiler into your cache folder:\n    weir build --install-toolchain"
        }
        (true, false) => "",
    };
    bail!(Usage(format!(
        "the Rust compiler cannot build for WebAssembly. Add the target:\n    rustup target add {target}{other_way}"
    )))
}

/// The last `.wasm` file in cargo's messages, wherever the target folder is.
fn built_module(messages: &str) -> Option<PathBuf> {
    #[derive(Deserialize)]
    struct Artifact {
        filenames: Vec<PathBuf>,
    }
    let artifacts = messages.lines().filter_map(|line| serde_json::from_str::<Artifact>(line).ok());
    let mut files = artifacts.flat_map(|artifact| artifact.filenames);
    files.rfind(|file| file.extension().is_some_and(|extension| extension == "wasm"))
}

fn exports_plugin(component: &[u8]) -> Result<bool> {
    Ok(match wit_component::decode(component)? {
        wit_component::DecodedWasm::Component(resolve, world) => {
            !resolve.worlds[world].exports.is_empty()
        }
        wit_component::DecodedWasm::WitPackage(..) => false,
    })
}
