//! Files of plugin state. Each epoch adds one with the entries that changed.
//!
//! A file is a run of entries: the key's length (u32), the key, the slot (i64), the value's length
//! (u32, or all ones for a removal) and the value. Numbers are little-endian.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};

use anyhow::{Context, Result};
use bytes::Bytes;

use crate::sandbox::Entry;
use crate::storage::{Author, Checked, Folder};

const REMOVED: u32 = u32::MAX;

/// With this many files, the newest are folded into one.
const MOST_FILES: usize = 16;

pub fn encode_entry(entry: Entry<'_>, file: &mut Vec<u8>) {
    file.extend((entry.key.len() as u32).to_le_bytes());
    file.extend_from_slice(entry.key);
    file.extend(entry.slot.to_le_bytes());
    file.extend(entry.value.map_or(REMOVED, |value| value.len() as u32).to_le_bytes());
    file.extend_from_slice(entry.value.unwrap_or_default());
}

fn decode_entry<'a>(file: &mut &'a [u8]) -> Option<Entry<'a>> {
    fn take<const N: usize>(file: &mut &[u8]) -> Option<[u8; N]> {
        file.split_off(..N)?.try_into().ok()
    }
    let key_bytes = u32::from_le_bytes(take(file)?);
    let key = file.split_off(..key_bytes as usize)?;
    let slot = i64::from_le_bytes(take(file)?);
    let value = match u32::from_le_bytes(take(file)?) {
        REMOVED => None,
        value_bytes => Some(file.split_off(..value_bytes as usize)?),
    };
    Some(Entry { key, slot, value })
}

/// A file from one of its entries on, which is all that a table of millions of them need hold. Two
/// are equal if they have one key and slot.
#[derive(Clone, Copy)]
struct Stored<'a>(&'a [u8]);

impl<'a> Stored<'a> {
    fn entry(mut self) -> Option<Entry<'a>> {
        decode_entry(&mut self.0)
    }

    fn place(self) -> Option<(&'a [u8], i64)> {
        self.entry().map(|entry| (entry.key, entry.slot))
    }
}

impl PartialEq for Stored<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.place() == other.place()
    }
}

impl Eq for Stored<'_> {}

impl Hash for Stored<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.place().hash(hasher);
    }
}

/// Some of a stage's files, in memory, oldest first.
#[derive(Default)]
pub struct StateFiles(Vec<Bytes>);

impl StateFiles {
    pub async fn load(state: &Folder, files: &[Checked]) -> Result<Self> {
        Ok(Self(
            futures::future::try_join_all(files.iter().map(|file| state.get_checked(file))).await?,
        ))
    }

    /// The last entry for each slot of each key that `wanted` accepts, removals included.
    pub fn newest(
        &self,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Result<impl Iterator<Item = Entry<'_>>> {
        let mut newest = HashSet::new();
        for mut file in self.0.iter().map(|file| &file[..]) {
            while !file.is_empty() {
                let stored = Stored(file);
                let entry = decode_entry(&mut file)
                    .context("a state file ends in the middle of an entry")?;
                if wanted(entry.key) {
                    newest.replace(stored);
                }
            }
        }
        Ok(newest.into_iter().filter_map(Stored::entry))
    }

    /// Writes one file, unless there is nothing to put in it.
    pub async fn store(
        state: &Folder,
        author: Author,
        epoch: u64,
        file: Bytes,
    ) -> Result<Option<Checked>> {
        if file.is_empty() {
            return Ok(None);
        }
        state
            .put_checked(format!("snapshots/{}", author.name(epoch, "state")), file)
            .await
            .map(Some)
    }
}

/// Folds the newest files into one when there are many, or all of them if `whole` is set.
pub async fn fold_if_due(
    state: &Folder,
    author: Author,
    epoch: u64,
    files: &mut Vec<Checked>,
    whole: bool,
) -> Result<()> {
    let sizes: Vec<u64> = files.iter().map(|file| file.bytes).collect();
    let Some(first) =
        (if whole { Some(0).filter(|_| sizes.len() > 1) } else { first_to_fold(&sizes) })
    else {
        return Ok(());
    };
    let loaded = StateFiles::load(state, &files[first..]).await?;
    let folded = tokio::task::block_in_place(|| {
        let mut folded = Vec::new();
        // A removal matters only while an older file is left.
        let entries = loaded.newest(|_| true)?.filter(|entry| first > 0 || entry.value.is_some());
        entries.for_each(|entry| encode_entry(entry, &mut folded));
        anyhow::Ok(folded)
    })?;
    files.truncate(first);
    files.extend(StateFiles::store(state, author, epoch, folded.into()).await?);
    Ok(())
}

/// A file is rewritten once the files after it are as large, so what is written stays in proportion
/// to what changed, and a restart reads a small multiple of the state.
fn first_to_fold(sizes: &[u64]) -> Option<usize> {
    const LARGE: u64 = 1 << 20;
    let is_outweighed = |index: usize| sizes[index] <= sizes[index + 1..].iter().sum();
    if sizes.len() < MOST_FILES {
        let is_large = sizes.len() > 1 && sizes.iter().sum::<u64>() > LARGE;
        return (is_large && is_outweighed(0)).then_some(0);
    }
    (0..sizes.len()).find(|index| is_outweighed(*index) || *index == sizes.len() - 2)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn an_entry_is_read_back_whole_or_not_at_all(
            key: Vec<u8>,
            slot: i64,
            value: Option<Vec<u8>>,
            place: prop::sample::Index,
        ) {
            let mut file = Vec::new();
            encode_entry(Entry { key: &key, slot, value: value.as_deref() }, &mut file);
            let read = decode_entry(&mut &file[..]).unwrap();
            prop_assert_eq!((read.key, read.slot, read.value), (&key[..], slot, value.as_deref()));
            prop_assert!(decode_entry(&mut &file[..place.index(file.len())]).is_none());
        }
    }

    #[test]
    fn writes_follow_what_changed_and_files_stay_few() {
        let (state, change, epochs) = (100 << 20, 1 << 20, 1000);
        let (mut sizes, mut folded) = (vec![state], 0);
        for _ in 0..epochs {
            sizes.push(change);
            if let Some(first) = first_to_fold(&sizes) {
                let size = sizes.drain(first..).sum::<u64>().min(state);
                folded += size;
                sizes.push(size);
            }
            assert!(sizes.len() < MOST_FILES && sizes.iter().sum::<u64>() <= 2 * state);
        }
        assert!(folded < 5 * epochs * change, "folded {folded}");
    }
}
