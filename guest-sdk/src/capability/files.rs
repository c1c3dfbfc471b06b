//! Reads files in the folders of the stage's `allow.files`.
//!
//! A path is an alias, a slash, and a path inside that folder: `geo/zones.shp`.
//!
//! ```
//! use weir_sdk::{files, testing};
//!
//! testing::grant_files("project", ".");
//! assert!(files::list("project")?.contains(&"Cargo.toml".to_owned()));
//! assert!(files::read("project/Cargo.toml")?.starts_with(b"[package]"));
//! assert_eq!(files::read_if_present("project/absent")?, None);
//! assert!(files::read("other/Cargo.toml").is_err());
//! # Ok::<(), weir_sdk::Error>(())
//! ```

use super::host;
use crate::bindings::wit::files::Error as HostError;
use crate::{Error, Result};

const PIECE_BYTES: u32 = 4 << 20;

/// The whole of a file.
pub fn read(path: &str) -> Result<Vec<u8>> {
    read_whole(path).map_err(describe)
}

/// The whole of a file, or `None` if there is no such file.
pub fn read_if_present(path: &str) -> Result<Option<Vec<u8>>> {
    match read_whole(path) {
        Err(HostError::NotFound(_)) => Ok(None),
        other => other.map(Some).map_err(describe),
    }
}

/// The names in a folder, sorted.
pub fn list(path: &str) -> Result<Vec<String>> {
    host::files::list(path).map_err(describe)
}

fn read_whole(path: &str) -> Result<Vec<u8>, HostError> {
    let mut bytes = Vec::new();
    loop {
        let piece = host::files::read(path, bytes.len() as u64, PIECE_BYTES)?;
        if piece.is_empty() {
            return Ok(bytes);
        }
        bytes.extend(piece);
    }
}

fn describe(error: HostError) -> Error {
    let (HostError::Denied(why) | HostError::NotFound(why) | HostError::Failed(why)) = error;
    Error::new(why)
}
