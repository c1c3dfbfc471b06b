//! Reads one file, a batch at a time, in passes over as much of it as there is.

mod capture;
mod conventions;
mod csv_dialect;
mod framing;
mod kind;
mod layout;
mod line_ends;
mod number_marks;
mod position;
mod settings;
mod stream;
mod text;
mod totals;
mod western;

use std::io;

use anyhow::Result;

use self::capture::Capture;
pub use self::csv_dialect::{Splitter, delimiter_of, is_value};
pub use self::framing::{Frame, Framer};
use self::layout::{Detected, Layout};
pub use self::position::FilePosition;
pub use self::settings::Settings;
use self::stream::Stream;
pub use self::text::Extent;
use crate::manifest::Size;
use crate::source::partition::Read;

/// Above the largest event that any Event Hubs tier takes.
const MOST_EVENT_BYTES: Size = Size(32 << 20);
/// What a file is judged by.
const HEAD_BYTES: usize = 256 << 10;

pub struct FileReader {
    pub name: String,
    pub file: Extent,
    pub position: FilePosition,
    settings: Settings,
    pass: Pass,
}

enum Pass {
    NotBegun,
    Text(Stream),
    Capture(Box<Capture>),
    Finished,
}

impl FileReader {
    pub fn new(name: String, file: Extent, position: FilePosition, settings: Settings) -> Self {
        Self { name, file, position, settings, pass: Pass::NotBegun }
    }

    /// The attributes that tell of a CSV file's delimiter and header.
    pub fn attributes(file: &Extent, settings: Settings) -> Option<Vec<(String, String)>> {
        Some(Layout::detect(file, settings).ok()??.layout.attributes())
    }

    /// How many events follow the position, where that is known.
    pub fn backlog(&self) -> Option<u64> {
        (self.position.read_whole_at == Some(self.file.length)).then_some(0)
    }

    /// Begins another pass, over a file that now has this length.
    pub fn resize(&mut self, length: u64) {
        (self.file.length, self.pass) = (length, Pass::NotBegun);
    }

    /// The next events of this pass.
    pub fn next(&mut self, wanted: &[bool], most: usize) -> Result<Option<Read>> {
        let read = self.try_next(wanted, most).or_else(|error| {
            // A followed file may be gzip or Avro that is still being written.
            let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
            let is_growing = kind == Some(io::ErrorKind::UnexpectedEof) && self.settings.may_grow;
            if is_growing { Ok(None) } else { Err(error) }
        })?;
        if read.is_none() {
            self.pass = Pass::Finished;
        }
        Ok(read)
    }

    fn try_next(&mut self, wanted: &[bool], most: usize) -> Result<Option<Read>> {
        if !matches!(self.pass, Pass::Finished) {
            self.position.check_identity(&self.file.place)?;
        }
        if matches!(self.pass, Pass::NotBegun) {
            self.pass = self.begin()?;
        }
        match &mut self.pass {
            Pass::Text(stream) => stream.read(&self.name, &mut self.position, wanted, most),
            Pass::Capture(capture) => {
                let events = capture.read(&mut self.position, wanted, most)?;
                if events.is_empty() {
                    self.position.read_whole_at = Some(self.file.length);
                    return Ok(None);
                }
                let partition = capture.partition.as_ref().unwrap_or(&self.name);
                Ok(Some(Read::Events(events.finish(partition))))
            }
            Pass::NotBegun | Pass::Finished => Ok(None),
        }
    }

    fn begin(&mut self) -> Result<Pass> {
        let Self { name, file, position, settings, .. } = self;
        if position.read_whole_at == Some(file.length) {
            return Ok(Pass::Finished);
        }
        let pass = if file.bytes(0, capture::MAGIC.len() as u64)? == capture::MAGIC {
            Pass::Capture(Box::new(Capture::open(file.clone(), position)?))
        } else {
            if position.layout.is_none()
                && let Some(detected) = Layout::detect(file, *settings)?
            {
                let Detected { layout, start, notes } = detected.with_conventions(file)?;
                notes.iter().for_each(|note| tracing::warn!("file {name:?}: {note}"));
                (position.offset, position.layout) = (start, Some(layout));
            }
            let Some(layout) = &position.layout else { return Ok(Pass::Finished) };
            Pass::Text(Stream::open(file, layout, position.offset, settings.may_grow)?)
        };
        position.take_fingerprint(&file.place, file.length)?;
        Ok(pass)
    }
}
