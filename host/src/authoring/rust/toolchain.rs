//! A Rust compiler that can build for WebAssembly.
//!
//! The one in use will do if it has the target. On Debian 12 there is a way without rustup: the
//! distribution's newer compiler comes with its library's source, from which the target is built.
//!
//! xtask builds the bundled plugins with this file too, so it imports nothing of the host.

use std::env;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

pub const TARGET: &str = "wasm32-unknown-unknown";
pub const TARGET_FEATURES: &str = "-Ctarget-feature=+simd128";

/// In the folder of Debian's compiler. Written last, so a set-up that was cut short starts again.
const LLVM_RECORD: &str = "llvm-version";

pub struct Toolchain {
    sysroot: PathBuf,
    /// Set for Debian's compiler, which brings no linker of its own.
    debian_llvm: Option<u32>,
}

impl Toolchain {
    /// The installed toolchain, or else Debian's, which is set up on first use.
    pub fn find() -> Result<Self> {
        let in_use = Self::in_use(Path::new("."))?;
        if in_use.has(TARGET) {
            return Ok(in_use);
        }
        if !is_debian_12() {
            bail!("building plugins needs the {TARGET} target; run `rustup target add {TARGET}`");
        }
        Self::debian().with_context(|| {
            format!("cannot set up Debian's compiler; or run `rustup target add {TARGET}`")
        })
    }

    /// The one that cargo would use in `project`.
    pub fn in_use(project: &Path) -> Result<Self> {
        let rustc = env::var_os("RUSTC").or_else(|| env::var_os("CARGO_BUILD_RUSTC"));
        let mut rustc = Command::new(rustc.unwrap_or_else(|| "rustc".into()));
        let sysroot = read(rustc.current_dir(project).args(["--print", "sysroot"]))?;
        Ok(Self { sysroot: sysroot.into(), debian_llvm: None })
    }

    /// Debian's, if it has been set up and its linker is still there.
    pub fn cached() -> Option<Self> {
        let folder = debian_folder().ok()?;
        let llvm = recorded_llvm(&folder).filter(|llvm| has_linker(*llvm))?;
        Some(Self { sysroot: folder.join("usr"), debian_llvm: Some(llvm) })
    }

    pub fn has(&self, target: &str) -> bool {
        self.libraries(target).is_dir()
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

    /// `cargo build` for the target, in `project`, with flags that are the same on every machine.
    pub fn build(&self, project: &Path, extra_flags: &[&str]) -> Command {
        let folders = self.private_folders(project);
        let remaps = folders
            .iter()
            .map(|(folder, name)| format!("--remap-path-prefix={}={name}", folder.display()));
        let flags = [TARGET_FEATURES].iter().chain(extra_flags).map(|flag| (*flag).to_owned());
        let mut cargo = self.cargo(project);
        cargo.args(["build", "--target", TARGET]);
        cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.chain(remaps).collect::<Vec<_>>().join("\x1f"));
        cargo
    }

    /// cargo in `project`, driving this compiler.
    pub fn cargo(&self, project: &Path) -> Command {
        let mut cargo = cargo();
        cargo.current_dir(project);
        if let Some(llvm) = self.debian_llvm {
            let libraries = format!("lib/{}-linux-gnu", env::consts::ARCH);
            cargo.env("RUSTC", self.sysroot.join("bin/rustc"));
            cargo.env("LD_LIBRARY_PATH", self.sysroot.join(libraries));
            cargo.env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", format!("wasm-ld-{llvm}"));
        }
        cargo
    }

    fn libraries(&self, target: &str) -> PathBuf {
        self.sysroot.join("lib/rustlib").join(target).join("lib")
    }

    fn debian() -> Result<Self> {
        if let Some(cached) = Self::cached() {
            return Ok(cached);
        }
        let folder = debian_folder()?;
        fs::create_dir_all(&folder)?;
        let lock = File::create(folder.with_extension("lock"))?;
        lock.lock()?;

        let at = |llvm| Self { sysroot: folder.join("usr"), debian_llvm: Some(llvm) };
        if let Some(llvm) = recorded_llvm(&folder) {
            install_llvm(llvm)?;
            return Ok(at(llvm));
        }

        writeln!(io::stderr(), "Setting up a compiler for {TARGET} in {}", folder.display())?;
        fs::remove_dir_all(&folder)?;
        let scratch = folder.join("scratch");
        fs::create_dir_all(&scratch)?;
        let llvm = unpack_compiler(&scratch, &folder)?;
        install_llvm(llvm)?;
        at(llvm).build_standard_library(&scratch)?;
        fs::remove_dir_all(scratch)?;
        fs::write(folder.join(LLVM_RECORD), llvm.to_string())?;
        Ok(at(llvm))
    }

    fn build_standard_library(&self, scratch: &Path) -> Result<()> {
        let manifest = "package = { name = 'empty', edition = '2024' }\n\
                        lib.path = 'lib.rs'\n\
                        [workspace]\n";
        fs::write(scratch.join("Cargo.toml"), manifest)?;
        fs::write(scratch.join("lib.rs"), "")?;
        run(self
            .build(scratch, &["-Cembed-bitcode=yes", "-Zforce-unstable-if-unmarked"])
            .args(["--release", "-Zbuild-std=std,panic_abort", "--target-dir=target"])
            .env("CARGO_BUILD_BUILD_DIR", "target")
            .env("RUSTC_BOOTSTRAP", "1"))?;
        fs::create_dir_all(self.libraries(TARGET))?;
        for entry in fs::read_dir(scratch.join("target").join(TARGET).join("release/deps"))? {
            let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
            let is_library = path.extension().is_some_and(|end| end == "rlib" || end == "rmeta");
            if is_library && !name.to_string_lossy().starts_with("libempty-") {
                fs::copy(path, self.libraries(TARGET).join(name))?;
            }
        }
        Ok(())
    }
}

/// The cargo that started us, or else the one on the path.
pub fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

pub fn is_debian_12() -> bool {
    fs::read_to_string("/etc/debian_version").is_ok_and(|it| it.split('.').next() == Some("12"))
}

fn debian_folder() -> Result<PathBuf> {
    Ok(dirs::cache_dir().context("there is no cache folder; set HOME")?.join("weir/debian-rust"))
}

fn recorded_llvm(folder: &Path) -> Option<u32> {
    fs::read_to_string(folder.join(LLVM_RECORD)).ok()?.parse().ok()
}

/// Unpacks the compiler, and gives the version of LLVM that it needs. Installed, the packages
/// would conflict with rustup.
fn unpack_compiler(downloads: &Path, folder: &Path) -> Result<u32> {
    run(apt_get_as_root().arg("update"))?;
    // These two names have versions in them, which move with Debian's updates.
    let runtime = dependency("libstd-rust-web-dev", "libstd-rust-web-")?;
    let llvm = dependency(&runtime, "libllvm")?;
    let packages = ["rustc-web", "libstd-rust-web-dev", "rust-web-src", &runtime];
    run(Command::new("apt-get").arg("download").args(packages).current_dir(downloads))?;
    for package in fs::read_dir(downloads)? {
        run(Command::new("dpkg-deb").arg("-x").arg(package?.path()).arg(folder))?;
    }
    llvm.trim_start_matches("libllvm").parse().with_context(|| format!("no version in {llvm:?}"))
}

fn dependency(package: &str, prefix: &str) -> Result<String> {
    let listing = read(Command::new("apt-cache").args(["depends", package]).env("LC_ALL", "C"))?;
    let mut names = listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: "));
    let name = names.find(|name| name.starts_with(prefix));
    Ok(name.with_context(|| format!("{package} depends on no {prefix}*"))?.to_owned())
}

fn has_linker(llvm: u32) -> bool {
    read(Command::new(format!("wasm-ld-{llvm}")).arg("--version")).is_ok()
}

fn install_llvm(version: u32) -> Result<()> {
    if has_linker(version) {
        return Ok(());
    }
    run(apt_get_as_root().arg("update"))?;
    run(apt_get_as_root()
        .args(["install", "--yes", "--no-install-recommends"])
        .args([format!("libllvm{version}"), format!("lld-{version}")]))
}

fn apt_get_as_root() -> Command {
    let is_root = read(Command::new("id").arg("-u")).is_ok_and(|user| user == "0");
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]);
    command
}

fn run(command: &mut Command) -> Result<()> {
    read(command.stdin(Stdio::inherit()).stdout(io::stderr())).map(drop)
}

fn read(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot start {:?}", command.get_program()))?;
    ensure!(output.status.success(), "{:?} failed with {}", command.get_program(), output.status);
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}
