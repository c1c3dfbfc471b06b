//! How far a file has been read, and whether it is still the same file.

use std::io::{self, Read};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::layout::Layout;
use crate::disk::Place;

const FINGERPRINT_BYTES: u64 = 4096;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FilePosition {
    /// The number of the next event.
    pub sequence: i64,
    /// Where the next event may be, in the file's text once it is UTF-8. In Avro, where its block is.
    pub(super) offset: u64,
    /// Set for text.
    pub(super) layout: Option<Layout>,
    /// Set for Avro.
    #[serde(default)]
    pub(super) records_into_block: Option<u64>,
    /// The length and the CRC-32 of the file's beginning, to notice another file under its name.
    fingerprint: (u64, u32),
    /// The file's length when all of it had been read, which spares decoding it again.
    pub(super) read_whole_at: Option<u64>,
}

impl FilePosition {
    /// Whether the file at `path` is the one that was read so far.
    pub fn belongs_to(&self, path: &Place) -> bool {
        !self.has_begun()
            || fingerprint(path, self.fingerprint.0).is_ok_and(|it| it == self.fingerprint)
    }

    pub(super) fn has_begun(&self) -> bool {
        self.layout.is_some() || self.records_into_block.is_some()
    }

    pub(super) fn take_fingerprint(&mut self, path: &Place, length: u64) -> io::Result<()> {
        self.fingerprint = fingerprint(path, length)?;
        Ok(())
    }

    pub(super) fn check_identity(&self, path: &Place) -> Result<()> {
        if !self.has_begun() {
            return Ok(());
        }
        let is_in_bytes = self.layout.as_ref().is_none_or(Layout::is_plain);
        let at_least = self.read_whole_at.max(is_in_bytes.then_some(self.offset)).unwrap_or(0);
        let change = if path.metadata()?.len() < at_least {
            "cut short"
        } else if !self.belongs_to(path) {
            "replaced"
        } else {
            return Ok(());
        };
        bail!(
            "the file was {change} after {} of its events were read; put it back, give the new file \
             another name, or read everything again with `weir reset MANIFEST --to earliest`",
            self.sequence
        )
    }
}

fn fingerprint(path: &Place, bytes: u64) -> io::Result<(u64, u32)> {
    let mut head = Vec::with_capacity(FINGERPRINT_BYTES as usize);
    path.open()?.take(bytes.min(FINGERPRINT_BYTES)).read_to_end(&mut head)?;
    Ok((head.len() as u64, crc32fast::hash(&head)))
}
