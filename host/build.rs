//! Finds the files outside this crate that the binary embeds.
//!
//! Each has a link in `embedded/`, which `cargo package` replaces with a copy. For a link named
//! `rust-sdk`, the sources get the path in `WEIR_EMBEDDED_RUST_SDK`.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn Error>> {
    let links = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("embedded");
    for link in fs::read_dir(&links)? {
        let link = link?;
        let name = link.file_name().to_string_lossy().to_uppercase().replace('-', "_");
        // `include_dir!` does not read escapes, so a backslash would come out doubled.
        let path = follow(&link.path())?.display().to_string().replace('\\', "/");
        println!("cargo::rustc-env=WEIR_EMBEDDED_{name}={path}");
        // The compiler tracks the files that it has read, but not those that join a folder. The
        // examples are embedded one by one.
        if name != "EXAMPLES" {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    println!("cargo::rerun-if-changed=templates");

    // wasmtime's macro takes its path only as a literal.
    let call = format!("bind!({:?});", follow(&links.join("wit"))?);
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("bind.rs"), call)?)
}

/// Where links are not allowed, as on Windows by default, Git checks one out as a file that holds
/// the target's path.
fn follow(link: &Path) -> io::Result<PathBuf> {
    let text = if link.is_dir() { String::new() } else { fs::read_to_string(link)? };
    Ok(if text.starts_with("../") { link.with_file_name(text.trim_end()) } else { link.to_owned() })
}
