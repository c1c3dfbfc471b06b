//! Reads one file, a batch at a time.

use std::io::{self, Read as _};
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::framing::{Frame, Framer, line_length};
use super::layout::{Detected, Layout, Settings};
use super::text::{self, Text};
use crate::disk::Place;
use crate::manifest::{Framing, Size};
use crate::source::envelope::{Column, Event, EventsBuilder};
use crate::source::partition::{BATCH_BYTES, Partition, Position, Read, Unreadable};

/// Above the largest event that any Event Hubs tier takes.
const MOST_EVENT_BYTES: Size = Size(32 << 20);
const FINGERPRINT_BYTES: u64 = 4096;

/// A followed file is looked at less often the longer it is silent, so that idle pipelines are cheap.
const POLL_AFTER: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FilePosition {
    /// The number of the next event.
    pub sequence: i64,
    /// Where the next event may be, in the file's text once it is UTF-8.
    offset: u64,
    layout: Option<Layout>,
    /// The length and the CRC-32 of the file's beginning, to notice another file under its name.
    fingerprint: (u64, u32),
    /// The file's length when all of it had been read, which spares decoding it again.
    read_whole_at: Option<u64>,
}

impl FilePosition {
    /// Whether the file at `path` is the one that was read so far.
    pub fn belongs_to(&self, path: &Place) -> bool {
        self.layout.is_none()
            || fingerprint(path, self.fingerprint.0).is_ok_and(|it| it == self.fingerprint)
    }
}

fn fingerprint(path: &Place, bytes: u64) -> io::Result<(u64, u32)> {
    let mut head = Vec::with_capacity(FINGERPRINT_BYTES as usize);
    path.open()?.take(bytes.min(FINGERPRINT_BYTES)).read_to_end(&mut head)?;
    Ok((head.len() as u64, crc32fast::hash(&head)))
}

/// How all files of one source are read.
pub(super) struct Reading {
    pub settings: Settings,
    pub wanted: Vec<bool>,
    /// A writer may be in the middle of the last line.
    pub may_grow: bool,
    pub waits_for_more: bool,
    pub runtime: Handle,
}

pub(super) struct FilePartition {
    name: String,
    path: Place,
    position: FilePosition,
    reading: Arc<Reading>,
    /// How much of the file this pass reads. A followed file gets a new pass when it grows.
    length: u64,
    pass: Pass,
    next_poll: Instant,
    last_change: Instant,
}

enum Pass {
    NotBegun,
    Open(Stream),
    Finished,
}

struct Stream {
    text: Text,
    framer: Framer,
    /// Text that has been read, from the position on.
    buffer: Vec<u8>,
    has_ended: bool,
}

impl FilePartition {
    pub(super) fn new(
        name: String,
        path: Place,
        position: FilePosition,
        reading: Arc<Reading>,
    ) -> Self {
        let length = path.metadata().map_or(0, |file| file.len());
        Self {
            name,
            path,
            position,
            reading,
            length,
            pass: Pass::NotBegun,
            next_poll: Instant::now(),
            last_change: Instant::now(),
        }
    }

    /// The events are counted on the way, so that later ones keep their numbers.
    pub(super) fn skip_to_end(&mut self) -> Result<()> {
        while self.next(usize::MAX)?.is_some() {}
        Ok(())
    }

    /// The next events of this pass.
    fn next(&mut self, most: usize) -> Result<Option<Read>> {
        let read = self.try_next(most).or_else(|error| {
            // A followed file may be a gzip that is still being written.
            let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
            let is_growing = kind == Some(io::ErrorKind::UnexpectedEof) && self.reading.may_grow;
            if is_growing { Ok(None) } else { Err(error) }
        })?;
        if read.is_none() {
            self.pass = Pass::Finished;
        }
        Ok(read)
    }

    fn try_next(&mut self, most: usize) -> Result<Option<Read>> {
        if matches!(self.pass, Pass::NotBegun) {
            self.pass = self.begin()?;
        } else if matches!(self.pass, Pass::Open(_)) {
            self.check_identity()?;
        }
        let Pass::Open(stream) = &mut self.pass else { return Ok(None) };
        loop {
            stream.fill(BATCH_BYTES.saturating_sub(stream.buffer.len()))?;
            let is_all = stream.has_ended && !self.reading.may_grow;
            let events = stream.cut(&mut self.position, &self.reading.wanted, most, is_all);
            if !events.is_empty() {
                let mut events = events.finish(&self.name);
                events.attributes =
                    self.position.layout.iter().flat_map(Layout::attributes).collect();
                return Ok(Some(Read::Events(events)));
            }
            if stream.has_ended {
                self.position.read_whole_at = stream.buffer.is_empty().then_some(self.length);
                return Ok(None);
            }
            if stream.buffer.len() > MOST_EVENT_BYTES.0 {
                return stream
                    .skip_oversized(&mut self.position)
                    .map(|it| Some(Read::Unreadable(it)));
            }
            // An event longer than a batch doubles the buffer, so it is scanned only a few times.
            stream.fill(stream.buffer.len().min(MOST_EVENT_BYTES.0 + 1 - stream.buffer.len()))?;
        }
    }

    fn begin(&mut self) -> Result<Pass> {
        self.check_identity()?;
        if self.position.read_whole_at == Some(self.length) {
            return Ok(Pass::Finished);
        }
        if self.position.layout.is_none() {
            let Reading { may_grow, settings, .. } = *self.reading;
            if let Some(Detected { layout, start, notes }) =
                Layout::detect(&self.path, self.length, may_grow, settings)?
            {
                notes.iter().for_each(|note| tracing::warn!("file {:?}: {note}", self.name));
                self.position =
                    FilePosition { offset: start, layout: Some(layout), ..FilePosition::default() };
            }
        }
        let Some(layout) = &self.position.layout else { return Ok(Pass::Finished) };
        self.position.fingerprint = fingerprint(&self.path, self.length)?;
        let text = text::open(
            &self.path,
            self.length,
            layout.gzip,
            layout.encoding(),
            self.position.offset,
        )?;
        Ok(Pass::Open(Stream {
            text,
            framer: layout.framer(),
            buffer: Vec::new(),
            has_ended: false,
        }))
    }

    fn check_identity(&self) -> Result<()> {
        let FilePosition { layout: Some(layout), offset, read_whole_at, .. } = &self.position
        else {
            return Ok(());
        };
        let is_plain = !layout.gzip && layout.encoding() == encoding_rs::UTF_8;
        let at_least = read_whole_at.unwrap_or(0).max(if is_plain { *offset } else { 0 });
        let change = if self.path.metadata()?.len() < at_least {
            "cut short"
        } else if !self.position.belongs_to(&self.path) {
            "replaced"
        } else {
            return Ok(());
        };
        bail!(
            "the file was {change} after {} of its events were read; put it back, give the new file \
             another name, or read everything again with `weir reset MANIFEST --to earliest`",
            self.position.sequence
        )
    }

    /// Begins another pass if a followed file has changed, and else asks to be woken to look again.
    fn poll(&mut self, waker: &Waker) -> bool {
        if Instant::now() < self.next_poll {
            return false;
        }
        // A file that was read and then removed is no fault.
        if let Some(file) = self.path.metadata().ok().filter(|file| file.len() != self.length) {
            (self.length, self.pass) = (file.len(), Pass::NotBegun);
            self.last_change = Instant::now();
            return true;
        }
        self.next_poll =
            Instant::now() + (self.last_change.elapsed() / 20).clamp(POLL_AFTER.0, POLL_AFTER.1);
        let (next_poll, waker) = (self.next_poll, waker.clone());
        self.reading.runtime.spawn(async move {
            tokio::time::sleep_until(next_poll.into()).await;
            waker.wake();
        });
        false
    }
}

impl Stream {
    fn fill(&mut self, more: usize) -> io::Result<()> {
        if !self.has_ended && more > 0 {
            self.has_ended = text::read_more(&mut self.text, &mut self.buffer, more)?;
        }
        Ok(())
    }

    /// Takes the whole events at the front of the buffer.
    fn cut(
        &mut self,
        position: &mut FilePosition,
        wanted: &[bool],
        most: usize,
        is_all: bool,
    ) -> EventsBuilder {
        let mut events = EventsBuilder::new(wanted, self.buffer.len());
        let mut at = 0;
        while events.len() < most && at < BATCH_BYTES {
            let span = match self.framer.next(&self.buffer[at..], is_all) {
                Frame::Event(span) => at + span.start..at + span.end,
                Frame::Unfinished(blank) => {
                    at += blank;
                    break;
                }
            };
            let offset = events
                .wants(Column::Offset)
                .then(|| (position.offset + span.start as u64).to_string());
            at = span.end;
            let (body, sequence) = (Some(&self.buffer[span]), position.sequence);
            events.push(&Event { body, sequence, offset: offset.as_deref(), ..Event::default() });
            position.sequence += 1;
        }
        self.consume(position, at);
        events
    }

    /// Keeps only the rest, so that a file that waits for its turn holds little memory.
    fn consume(&mut self, position: &mut FilePosition, bytes: usize) {
        position.offset += bytes as u64;
        self.buffer = self.buffer.split_off(bytes);
    }

    /// Passes over the line at the front of the buffer, however long it is.
    fn skip_oversized(&mut self, position: &mut FilePosition) -> Result<Unreadable> {
        if self.framer.framing == Framing::Json {
            bail!(
                "event {} is over {MOST_EVENT_BYTES}, or has a bracket or quote that never closes",
                position.sequence
            );
        }
        let beginning =
            self.buffer[..line_length(&self.buffer).unwrap_or(usize::MAX).min(64 << 10)].to_vec();
        while line_length(&self.buffer).is_none() && !self.has_ended {
            self.consume(position, self.buffer.len());
            self.fill(BATCH_BYTES)?;
        }
        self.consume(position, line_length(&self.buffer).unwrap_or(self.buffer.len()));
        position.sequence += 1;
        Ok(Unreadable {
            lost: false,
            sequence: position.sequence - 1,
            reason: format!(
                "the event is over {MOST_EVENT_BYTES}, or has a quote that never closes; only its beginning is kept"
            ),
            body: Some(beginning),
        })
    }
}

impl Partition for FilePartition {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&mut self, most: usize, waker: &Waker) -> Result<Read> {
        loop {
            match self.next(most)? {
                Some(read) => return Ok(read),
                None if !self.reading.waits_for_more => return Ok(Read::End),
                None if !self.poll(waker) => return Ok(Read::CaughtUp),
                None => {}
            }
        }
    }

    fn position(&self) -> Position {
        Position::File(self.position.clone())
    }

    fn backlog(&self) -> Option<u64> {
        (self.position.read_whole_at == Some(self.length)).then_some(0)
    }
}
