//! Files as a source. Each file is a partition.
//!
//! A worker reads its files itself, a batch at a time, and holds none open between batches. So
//! nothing is read ahead, and there can be more files than descriptors.

mod keys;
mod listing;
mod partition;
mod reader;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use async_trait::async_trait;
use tokio::runtime::Handle;

pub use listing::Pattern;
pub use reader::{FilePosition, Frame, Framer, Splitter, delimiter_of, is_value};

use super::envelope;
use super::partition::{Partition, Position, Read, ReadPlan, Resume, Source};
use crate::disk::Place;
use crate::error::Usage;
use crate::manifest::{FileSource, Framing, Manifest, Start};
use partition::{FilePartition, Reading};
use reader::{Extent, FileReader, Settings};

const SAMPLED_FILES: usize = 8;

/// The pause grows while no new file comes.
const REDISCOVER_AFTER: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(2));

/// A listing that takes less than this is not worth handing the runtime's thread over for.
const QUICK_LISTING: Duration = Duration::from_millis(2);

/// A file source whose settings have been checked.
#[derive(Clone)]
pub struct Files {
    place: Place,
    pub pattern: Pattern,
    /// The path as the manifest has it.
    pub written: String,
    pub follow: bool,
    settings: Settings,
}

impl Files {
    pub fn new(manifest: &Manifest, name: &str, spec: &FileSource) -> Result<Self, Usage> {
        let fail = |key: &str, why: String| manifest.error(&["source", name, key], why);
        let place = manifest.path(&spec.path);
        let pattern = Pattern::new(&place).map_err(|why| fail("path", why))?;
        let found = pattern.list().map_err(|why| fail("path", format!("{why:#}")))?;
        if found.is_empty() && !(spec.follow && pattern.folder.is_folder()) {
            let why = format!("no file matches {place}; a path is relative to the manifest");
            return Err(fail("path", why));
        }
        Ok(Self {
            place,
            pattern,
            written: spec.path.to_string_lossy().into_owned(),
            follow: spec.follow,
            settings: keys::check(spec).map_err(|(key, why)| fail(key, why))?,
        })
    }

    /// The attributes that tell of the first few files' delimiters and headers.
    pub fn sample_attributes(&self) -> Vec<(String, Vec<(String, String)>)> {
        let sample = |name: String| {
            let file = Extent::whole(self.pattern.folder.join(&name));
            Some((name, FileReader::attributes(&file, self.settings)?))
        };
        self.pattern
            .list()
            .unwrap_or_default()
            .into_iter()
            .take(SAMPLED_FILES)
            .filter_map(sample)
            .collect()
    }

    pub fn open(&self, plan: ReadPlan) -> Box<dyn Source> {
        let reading = Reading {
            settings: self.settings,
            wanted: plan.wanted,
            waits_for_more: self.follow && !plan.bounded,
            runtime: Handle::current(),
        };
        let (pattern, reading) = (self.pattern.clone(), Arc::new(reading));
        Box::new(Discovery {
            place: self.place.clone(),
            pattern,
            reading,
            resume: plan.resume,
            known: HashSet::new(),
            last_found: Instant::now(),
            lists_quickly: false,
        })
    }
}

/// The events of one file, for a command that keeps no position. It should stop at an error.
pub fn read_once(place: Place, framing: Option<Framing>) -> impl Iterator<Item = Result<Read>> {
    let (name, wanted) = (place.to_string(), vec![false; envelope::schema().fields.len()]);
    let settings = Settings { framing, ..Settings::default() };
    let mut reader = FileReader::new(name, Extent::whole(place), FilePosition::default(), settings);
    std::iter::from_fn(move || reader.next(&wanted, usize::MAX).transpose())
}

struct Discovery {
    place: Place,
    pattern: Pattern,
    reading: Arc<Reading>,
    resume: Resume,
    known: HashSet<String>,
    last_found: Instant,
    lists_quickly: bool,
}

#[async_trait]
impl Source for Discovery {
    async fn discover(&mut self) -> Result<Vec<Box<dyn Partition>>> {
        let (began, lists_quickly) = (Instant::now(), self.lists_quickly);
        let mut list = || {
            // A followed path that was not there at the start may have come as a file or as a folder.
            if self.known.is_empty() {
                self.pattern = Pattern::new(&self.place).map_err(anyhow::Error::msg)?;
            }
            let mut found: Vec<Box<dyn Partition>> = Vec::new();
            for name in self.pattern.list()? {
                if !self.known.insert(name.clone()) {
                    continue;
                }
                let position = match &self.resume {
                    Resume::Saved(positions) => match positions.get(&name) {
                        Some(Position::File(position)) => position.clone(),
                        _ => FilePosition::default(),
                    },
                    Resume::From(Start::At(_)) => {
                        bail!(
                            "files have no enqueue times to start from; use `earliest` or `latest`"
                        )
                    }
                    Resume::From(_) => FilePosition::default(),
                };
                let path = self.pattern.folder.join(&name);
                let mut partition = FilePartition::new(name, path, position, self.reading.clone());
                if matches!(self.resume, Resume::From(Start::Latest)) {
                    partition.skip_to_end()?;
                }
                found.push(Box::new(partition));
                self.last_found = Instant::now();
            }
            self.lists_quickly = began.elapsed() < QUICK_LISTING;
            Ok(found)
        };
        if lists_quickly { list() } else { tokio::task::block_in_place(list) }
    }

    fn rediscover_after(&self) -> Option<Duration> {
        let pause = (self.last_found.elapsed() / 10).clamp(REDISCOVER_AFTER.0, REDISCOVER_AFTER.1);
        self.reading.waits_for_more.then_some(pause)
    }
}
