//! A Rust compiler that can build for WebAssembly.
//!
//! The one in use will do if it has the target. On Debian 12 there is a way without rustup: the
//! distribution's newer compiler comes with its library's source, from which the target is built.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::shell;

pub const TARGET: &str = "wasm32-unknown-unknown";
pub const TARGET_FEATURES: &str = "-Ctarget-feature=+simd128";

pub struct Toolchain {
    sysroot: PathBuf,
    /// Set for Debian's compiler, which brings no linker of its own.
    debian_llvm: Option<u32>,
}

impl Toolchain {
    /// The installed toolchain, or else Debian's, which is set up on first use.
    pub fn find() -> Result<Self> {
        let rustc = env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
        let sysroot = shell::read(Command::new(rustc).args(["--print", "sysroot"]))?;
        let installed = Self { sysroot: sysroot.into(), debian_llvm: None };
        if installed.target_libraries().is_dir() {
            return Ok(installed);
        }
        let release = fs::read_to_string("/etc/debian_version").unwrap_or_default();
        if release.split('.').next() != Some("12") {
            bail!("building plugins needs the {TARGET} target; run `rustup target add {TARGET}`");
        }
        Self::debian().with_context(|| {
            format!("cannot set up Debian's compiler; or run `rustup target add {TARGET}`")
        })
    }

    /// Folders of this machine that the compiler would write into a component, each with the name
    /// to write instead.
    pub fn private_folders(&self, project: &Path) -> Vec<(PathBuf, &'static str)> {
        let cargo_home = env::var_os("CARGO_HOME").map(PathBuf::from);
        let cargo_home = cargo_home.or_else(|| Some(env::home_dir()?.join(".cargo")));
        let registries = cargo_home.and_then(|home| fs::read_dir(home.join("registry/src")).ok());
        let registries = registries.into_iter().flatten().flatten();
        let mut folders = vec![(project.to_owned(), "weir"), (self.sysroot.clone(), "rust")];
        folders.extend(registries.map(|registry| (registry.path(), "crates")));
        // The last match wins, so a folder inside another must come after it.
        folders.sort();
        folders
    }

    /// `cargo build` for the target, in `project`.
    pub fn build(&self, project: &Path, extra_flags: &[&str]) -> Command {
        let folders = self.private_folders(project);
        let remaps = folders
            .iter()
            .map(|(folder, name)| format!("--remap-path-prefix={}={name}", folder.display()));
        let flags = [TARGET_FEATURES].iter().chain(extra_flags).map(|flag| (*flag).to_owned());
        let mut cargo = shell::cargo();
        cargo.current_dir(project).args(["build", "--target", TARGET]);
        cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.chain(remaps).collect::<Vec<_>>().join("\x1f"));
        if let Some(llvm) = self.debian_llvm {
            let libraries = format!("lib/{}-linux-gnu", env::consts::ARCH);
            cargo.env("RUSTC", self.sysroot.join("bin/rustc"));
            cargo.env("LD_LIBRARY_PATH", self.sysroot.join(libraries));
            cargo.env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", format!("wasm-ld-{llvm}"));
        }
        cargo
    }

    fn target_libraries(&self) -> PathBuf {
        self.sysroot.join("lib/rustlib").join(TARGET).join("lib")
    }

    fn debian() -> Result<Self> {
        let cache = dirs::cache_dir().context("there is no cache folder; set HOME")?.join("weir");
        fs::create_dir_all(&cache)?;
        let lock = File::create(cache.join("debian-rust.lock"))?;
        lock.lock()?;

        let folder = cache.join("debian-rust");
        let at = |llvm| Self { sysroot: folder.join("usr"), debian_llvm: Some(llvm) };
        // Written last, so a set-up that was cut short starts again.
        let record = folder.join("llvm-version");
        if let Some(llvm) = fs::read_to_string(&record).ok().and_then(|text| text.parse().ok()) {
            install_llvm(llvm)?;
            return Ok(at(llvm));
        }

        eprintln!("Setting up a compiler for {TARGET} in {}", folder.display());
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        let scratch = folder.join("scratch");
        fs::create_dir_all(&scratch)?;
        let llvm = unpack_compiler(&scratch, &folder)?;
        install_llvm(llvm)?;
        at(llvm).build_standard_library(&scratch)?;
        fs::remove_dir_all(scratch)?;
        fs::write(record, llvm.to_string())?;
        Ok(at(llvm))
    }

    fn build_standard_library(&self, scratch: &Path) -> Result<()> {
        let manifest = "package = { name = 'empty', edition = '2024' }\n\
                        lib.path = 'lib.rs'\n\
                        [workspace]\n";
        fs::write(scratch.join("Cargo.toml"), manifest)?;
        fs::write(scratch.join("lib.rs"), "")?;
        shell::run(
            self.build(scratch, &["-Cembed-bitcode=yes", "-Zforce-unstable-if-unmarked"])
                .args(["--release", "-Zbuild-std=std,panic_abort", "--target-dir=target"])
                .env("RUSTC_BOOTSTRAP", "1"),
        )?;
        fs::create_dir_all(self.target_libraries())?;
        for entry in fs::read_dir(scratch.join("target").join(TARGET).join("release/deps"))? {
            let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
            let is_library = path.extension().is_some_and(|end| end == "rlib" || end == "rmeta");
            if is_library && !name.to_string_lossy().starts_with("libempty-") {
                fs::copy(path, self.target_libraries().join(name))?;
            }
        }
        Ok(())
    }
}

/// Unpacks the compiler, and gives the version of LLVM that it needs. Installed, the packages
/// would conflict with rustup.
fn unpack_compiler(downloads: &Path, folder: &Path) -> Result<u32> {
    shell::run(apt_get_as_root().arg("update"))?;
    // These two names have versions in them, which move with Debian's updates.
    let runtime = dependency("libstd-rust-web-dev", "libstd-rust-web-")?;
    let llvm = dependency(&runtime, "libllvm")?;
    let packages = ["rustc-web", "libstd-rust-web-dev", "rust-web-src", &runtime];
    shell::run(Command::new("apt-get").arg("download").args(packages).current_dir(downloads))?;
    for package in fs::read_dir(downloads)? {
        shell::run(Command::new("dpkg-deb").arg("-x").arg(package?.path()).arg(folder))?;
    }
    llvm.trim_start_matches("libllvm").parse().with_context(|| format!("no version in {llvm:?}"))
}

fn dependency(package: &str, prefix: &str) -> Result<String> {
    let listing =
        shell::read(Command::new("apt-cache").args(["depends", package]).env("LC_ALL", "C"))?;
    let mut names = listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: "));
    let name = names.find(|name| name.starts_with(prefix));
    Ok(name.with_context(|| format!("{package} depends on no {prefix}*"))?.to_owned())
}

fn install_llvm(version: u32) -> Result<()> {
    if shell::succeeds(Command::new(format!("wasm-ld-{version}")).arg("--version")) {
        return Ok(());
    }
    shell::run(apt_get_as_root().arg("update"))?;
    shell::run(
        apt_get_as_root()
            .args(["install", "--yes", "--no-install-recommends"])
            .args([format!("libllvm{version}"), format!("lld-{version}")]),
    )
}

fn apt_get_as_root() -> Command {
    let is_root = shell::read(Command::new("id").arg("-u")).is_ok_and(|user| user == "0");
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]);
    command
}
