//! A file as a stream of UTF-8, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Take};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use crate::disk::Place;

const BUFFER_BYTES: usize = 64 << 10;

pub(super) enum Text {
    Plain(Reopening),
    Decoded(Box<dyn Read + Send>),
}

/// The first `length` bytes of a file. What is written meanwhile is left for a later pass.
#[derive(Clone)]
pub struct Extent {
    pub place: Place,
    pub length: u64,
}

impl Extent {
    pub fn whole(place: Place) -> Self {
        Self { length: place.metadata().map_or(0, |file| file.len()), place }
    }

    pub(super) fn starting_at(&self, offset: u64) -> Reopening {
        Reopening { file: self.clone(), offset }
    }

    pub(super) fn bytes(&self, offset: u64, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(most.min(self.length) as usize);
        self.starting_at(offset).take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// The text, from `offset` in that text.
    ///
    /// UTF-8 passes through unchecked, so that bad bytes spoil only their own event.
    pub(super) fn text(
        &self,
        is_gzip: bool,
        encoding: &'static Encoding,
        offset: u64,
    ) -> io::Result<Text> {
        if !is_gzip && encoding == UTF_8 {
            return Ok(Text::Plain(self.starting_at(offset)));
        }
        let buffered = BufReader::with_capacity(BUFFER_BYTES, self.starting_at(0));
        let mut text: Box<dyn Read + Send> =
            if is_gzip { Box::new(MultiGzDecoder::new(buffered)) } else { Box::new(buffered) };
        if encoding != UTF_8 {
            text = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(text));
        }
        if io::copy(&mut text.by_ref().take(offset), &mut io::sink())? < offset {
            return Err(io::Error::other("the file is shorter than what was already read of it"));
        }
        Ok(Text::Decoded(text))
    }
}

impl Text {
    /// Adds up to `more` further bytes to `buffer`, and says whether the text has ended.
    pub(super) fn read_more(&mut self, buffer: &mut Vec<u8>, more: usize) -> io::Result<bool> {
        buffer.reserve(more);
        let read = match self {
            // Only a file itself can fill memory that has not been zeroed first.
            Self::Plain(file) => file.with_next(more, |mut it| match it.read_to_end(buffer)? {
                _ if it.limit() > 0 => Err(cut_short()),
                read => Ok(read),
            }),
            Self::Decoded(text) => text.take(more as u64).read_to_end(buffer),
        };
        Ok(read? < more)
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Plain(file) => file.read(buffer),
            Self::Decoded(text) => text.read(buffer),
        }
    }
}

/// Opens the file for each read.
pub(super) struct Reopening {
    file: Extent,
    offset: u64,
}

impl Reopening {
    /// Lets `read` take up to `most` bytes. It gives how many it took.
    fn with_next(
        &mut self,
        most: usize,
        read: impl FnOnce(Take<File>) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let left = self.file.length.saturating_sub(self.offset).min(most as u64);
        if left == 0 {
            return Ok(0);
        }
        let mut file = self.file.place.open()?;
        file.seek(SeekFrom::Start(self.offset))?;
        let read = read(file.take(left))?;
        self.offset += read as u64;
        Ok(read)
    }
}

impl Read for Reopening {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with_next(buffer.len(), |mut file| match file.read(buffer)? {
            0 => Err(cut_short()),
            read => Ok(read),
        })
    }
}

fn cut_short() -> io::Error {
    io::Error::other("the file was cut short while it was being read")
}
