//! Moves a keyed instance's state in from the checkpoint, and out to it, a page at a time.

use anyhow::{Result, bail, ensure};

use crate::checkpoint::{StateFiles, encode_entry};
use crate::manifest::Size;
use crate::sandbox::KeyedInstance;

const RESTORE_PAGE_BYTES: usize = 1 << 20;

/// Of one snapshot, or of empty pages in a row. Only a plugin that never finishes gets this far.
pub(super) const MOST_PAGES: usize = 1 << 20;

pub(super) fn restore(
    instance: &mut KeyedInstance,
    files: &StateFiles,
    owns: impl Fn(&[u8]) -> bool,
) -> Result<()> {
    let mut entries = files.newest(owns)?.filter(|entry| entry.value.is_some()).peekable();
    while entries.peek().is_some() {
        let (mut page, mut bytes) = (Vec::new(), 0);
        while let Some(entry) = entries.next_if(|_| bytes < RESTORE_PAGE_BYTES) {
            bytes += size_of::<i64>() + entry.key.len() + entry.value.map_or(0, <[u8]>::len);
            page.push(entry);
        }
        instance.restore(&page)?;
    }
    Ok(())
}

/// Has `store` keep each page, and gives the size of them all. `memory` is the stage's limit.
pub(super) fn snapshot(
    instance: &mut KeyedInstance,
    memory: Size,
    owns: impl Fn(&[u8]) -> bool,
    store: impl Fn(&[u8]) -> Result<()>,
) -> Result<usize> {
    let (mut page, mut total_bytes) = (Vec::new(), 0);
    for _ in 0..MOST_PAGES {
        // An entry under another worker's key would be restored beside that worker's own.
        let mut all_are_own = true;
        let more = instance.snapshot(|entry| {
            all_are_own &= owns(entry.key);
            encode_entry(entry, &mut page);
        })?;
        ensure!(all_are_own, "the plugin keeps state under a key that it was not given");
        total_bytes += page.len();
        ensure!(
            total_bytes / 2 <= memory.0,
            "the snapshot is over twice the stage's `limits.memory` of {memory}"
        );
        store(&page)?;
        page.clear();
        if !more {
            return Ok(total_bytes);
        }
    }
    bail!("the plugin gave {MOST_PAGES} pages, and says that it has more")
}
