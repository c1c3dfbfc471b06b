//! Merges small files, so that a table that gets a commit every second stays quick to read.

use std::collections::BTreeMap;

use anyhow::Result;
use deltalake::kernel::Add;
use futures::TryStreamExt;

use super::intent::Compaction;
use crate::delta::{self, DataWriter, Layout, Snapshot};
use crate::storage::{Author, Folder};

pub(super) const TARGET_BYTES: i64 = 64 << 20;

/// A file this large is left alone.
const SMALL_BYTES: i64 = TARGET_BYTES / 4;

/// Files below this size count as equal, since their cost is in being files at all.
const TINY_BYTES: i64 = 64 << 10;

/// A compaction begins when it would make the table this many files fewer.
const FILES_SAVED: usize = 32;

const MOST_FILES: usize = 2000;
const MOST_BYTES: i64 = 4 * TARGET_BYTES;

pub(super) fn by_partition<'a>(files: impl Iterator<Item = &'a Add>) -> Vec<Vec<&'a Add>> {
    let mut partitions: BTreeMap<BTreeMap<_, _>, Vec<&Add>> = BTreeMap::new();
    for file in files {
        partitions.entry(file.partition_values.iter().collect()).or_default().push(file);
    }
    partitions.into_values().collect()
}

/// The groups of this pipeline's own files that are worth merging now.
pub(super) fn choose(table: &Snapshot, author: Author) -> Vec<Vec<Add>> {
    let is_candidate = |file: &&Add| {
        file.size < SMALL_BYTES
            && file.deletion_vector.is_none()
            && author.recognise(&file.path).is_some()
    };
    let mut groups = by_partition(table.files.values().filter(is_candidate));
    for files in &mut groups {
        files.sort_by_key(|file| file.size);
        files.truncate(worth_merging(files.iter().map(|file| file.size)));
        files.sort_by_key(|file| file.modification_time);
    }
    groups.retain(|files| files.len() > 1);
    if groups.iter().map(|files| files.len() - 1).sum::<usize>() < FILES_SAVED {
        return Vec::new();
    }
    groups.sort_by_key(|files| std::cmp::Reverse(files.len()));
    let (mut total_files, mut total_bytes) = (0, 0);
    let within_budget = groups.into_iter().take_while(|files| {
        let has_room = total_files < MOST_FILES && total_bytes < MOST_BYTES;
        total_files += files.len();
        total_bytes += files.iter().map(|file| file.size).sum::<i64>();
        has_room
    });
    within_budget.map(|files| files.into_iter().cloned().collect()).collect()
}

/// How many of the smallest files to merge. A file is rewritten only if that at least doubles it,
/// so each row is rewritten a logarithmic number of times.
fn worth_merging(ascending_sizes: impl Iterator<Item = i64>) -> usize {
    let (mut count, mut smaller) = (0, 0);
    for (index, size) in ascending_sizes.take(MOST_FILES).enumerate() {
        if smaller + size > TARGET_BYTES {
            break;
        }
        if size <= smaller.max(TINY_BYTES) {
            count = index + 1;
        }
        smaller += size;
    }
    count
}

pub(super) async fn merge(
    folder: &Folder,
    layout: &Layout,
    groups: Vec<Vec<Add>>,
    author: Author,
    epoch: u64,
) -> Result<Compaction> {
    let mut writer = DataWriter::new(folder, layout, author, epoch);
    let mut remove = Vec::new();
    for file in groups.into_iter().flatten() {
        let mut batches = delta::read_file(folder, layout, &file);
        while let Some(batch) = batches.try_next().await? {
            writer.write(&batch).await?;
        }
        remove.push(file.path);
    }
    Ok(Compaction { remove, add: writer.finish().await? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_stay_few_and_rows_are_seldom_rewritten() {
        for commit_bytes in [1 << 10, 100 << 10, 1 << 20] {
            let (mut small, mut rewritten, commits) = (Vec::new(), 0, 20_000);
            for _ in 0..commits {
                small.push(commit_bytes);
                small.sort();
                let count = worth_merging(small.iter().copied());
                if count > FILES_SAVED {
                    let merged: i64 = small.drain(..count).sum();
                    rewritten += merged;
                    small.extend((merged < SMALL_BYTES).then_some(merged));
                }
                assert!(small.len() < 50, "{} small files", small.len());
            }
            assert!(rewritten < 10 * commits * commit_bytes, "rewrote {rewritten}");
        }
    }
}
