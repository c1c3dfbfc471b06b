//! One file as a partition, which waits for it to grow if it is followed.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::runtime::Handle;

use super::reader::{Extent, FilePosition, FileReader, Settings};
use crate::disk::Place;
use crate::source::partition::{Partition, Position, Read};

/// A followed file is looked at less often the longer it is silent, so that idle pipelines are cheap.
const POLL_AFTER: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));

/// How all files of one source are read.
pub(super) struct Reading {
    pub settings: Settings,
    pub wanted: Vec<bool>,
    pub waits_for_more: bool,
    pub runtime: Handle,
}

pub(super) struct FilePartition {
    reader: FileReader,
    reading: Arc<Reading>,
    next_poll: Instant,
    last_change: Instant,
}

impl FilePartition {
    pub(super) fn new(
        name: String,
        place: Place,
        position: FilePosition,
        reading: Arc<Reading>,
    ) -> Self {
        let reader = FileReader::new(name, Extent::whole(place), position, reading.settings);
        Self { reader, reading, next_poll: Instant::now(), last_change: Instant::now() }
    }

    /// The events are counted on the way, so that later ones keep their numbers.
    pub(super) fn skip_to_end(&mut self) -> Result<()> {
        while self.reader.next(&self.reading.wanted, usize::MAX)?.is_some() {}
        Ok(())
    }

    /// Begins another pass if a followed file has changed, and else asks to be woken to look again.
    fn poll(&mut self, waker: &Waker) -> bool {
        if Instant::now() < self.next_poll {
            return false;
        }
        // A file that was read and then removed is no fault.
        let Extent { place, length } = &self.reader.file;
        if let Some(file) = place.metadata().ok().filter(|file| file.len() != *length) {
            self.reader.resize(file.len());
            self.last_change = Instant::now();
            return true;
        }
        let pause = (self.last_change.elapsed() / 20).clamp(POLL_AFTER.0, POLL_AFTER.1);
        let is_dozing = crate::doze::is_dozing(self.last_change);
        self.next_poll = Instant::now() + if is_dozing { super::DOZING_PAUSE } else { pause };
        let (next_poll, waker) = (self.next_poll, waker.clone());
        self.reading.runtime.spawn(async move {
            tokio::time::sleep_until(next_poll.into()).await;
            waker.wake();
        });
        false
    }
}

impl Partition for FilePartition {
    fn name(&self) -> &str {
        &self.reader.name
    }

    fn read(&mut self, most: usize, waker: &Waker) -> Result<Read> {
        loop {
            match self.reader.next(&self.reading.wanted, most)? {
                Some(read) => return Ok(read),
                None if !self.reading.waits_for_more => return Ok(Read::End),
                None if !self.poll(waker) => return Ok(Read::CaughtUp),
                None => {}
            }
        }
    }

    fn position(&self) -> Position {
        Position::File(self.reader.position.clone())
    }

    fn backlog(&self) -> Option<u64> {
        self.reader.backlog()
    }
}
