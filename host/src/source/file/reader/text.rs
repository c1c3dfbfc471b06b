//! A file as a stream of UTF-8, whatever its compression and encoding.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use crate::disk::Place;

const BUFFER_BYTES: usize = 64 << 10;

pub(super) type Text = Box<dyn Read + Send>;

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

    pub(super) fn starting_at(&self, offset: u64) -> impl Read + Send + use<> {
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
            return Ok(Box::new(self.starting_at(offset)));
        }
        let buffered = BufReader::with_capacity(BUFFER_BYTES, self.starting_at(0));
        let mut text: Text =
            if is_gzip { Box::new(MultiGzDecoder::new(buffered)) } else { Box::new(buffered) };
        if encoding != UTF_8 {
            text = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(text));
        }
        if io::copy(&mut text.by_ref().take(offset), &mut io::sink())? < offset {
            return Err(io::Error::other("the file is shorter than what was already read of it"));
        }
        Ok(text)
    }
}

/// Fills `buffer` with up to `more` further bytes, and says whether the text has ended.
pub(super) fn read_more(text: &mut Text, buffer: &mut Vec<u8>, more: usize) -> io::Result<bool> {
    let (mut filled, end) = (buffer.len(), buffer.len() + more);
    buffer.resize(end, 0);
    let outcome = loop {
        match text.read(&mut buffer[filled..]) {
            Ok(0) => break Ok(true),
            Ok(read) if filled + read < end => filled += read,
            Ok(_) => return Ok(false),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => break Err(error),
        }
    };
    buffer.truncate(filled);
    outcome
}

/// Opens the file for each read.
struct Reopening {
    file: Extent,
    offset: u64,
}

impl Read for Reopening {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.file.length.saturating_sub(self.offset);
        if left == 0 {
            return Ok(0);
        }
        let mut file = self.file.place.open()?;
        file.seek(SeekFrom::Start(self.offset))?;
        let read = file.take(left).read(buffer)?;
        if read == 0 {
            return Err(io::Error::other("the file was cut short while it was being read"));
        }
        self.offset += read as u64;
        Ok(read)
    }
}
