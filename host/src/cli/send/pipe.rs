//! Standard input or another pipe. It may be slow, so each event leaves as soon as it is whole,
//! and nothing is detected that the first line does not show.

use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use super::outbox::{Header, Outbox, check_size};
use crate::manifest::Framing;
use crate::source::file::{Frame, Framer, delimiter_of};

const BUFFER_BYTES: usize = 1 << 20;

struct Cutter {
    framer: Framer,
    header: Option<Header>,
    /// The one that the text not yet cut begins on.
    line: usize,
}

pub fn send(
    name: &str,
    source: Box<dyn Read>,
    framing: Framing,
    outbox: &mut Outbox,
) -> Result<()> {
    let mut cutter = Cutter { framer: Framer { framing, delimiter: b',' }, header: None, line: 1 };
    let sent = cutter.send_all(source, outbox);
    sent.with_context(|| format!("{name}, line {}", cutter.line))
}

/// Unpacked, in UTF-8, and with no byte-order mark.
fn as_text(source: Box<dyn Read>) -> io::Result<impl BufRead> {
    let buffer = |source: Box<dyn Read>| BufReader::with_capacity(BUFFER_BYTES, source);
    let mut text = buffer(source);
    if text.fill_buf()?.starts_with(b"\x1f\x8b") {
        text = buffer(Box::new(MultiGzDecoder::new(text)));
    }
    let encoding = crate::encoding::of_unicode(text.fill_buf()?);
    if encoding != encoding_rs::UTF_8 {
        text =
            buffer(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(text)));
    }
    if text.fill_buf()?.starts_with("\u{feff}".as_bytes()) {
        text.consume('\u{feff}'.len_utf8());
    }
    Ok(text)
}

impl Cutter {
    fn send_all(&mut self, source: Box<dyn Read>, outbox: &mut Outbox) -> Result<()> {
        let (mut source, mut text) = (as_text(source)?, Vec::new());
        let mut may_open_array = self.framer.framing == Framing::Json;
        loop {
            let more = source.fill_buf()?;
            let (read, is_all) = (more.len(), more.is_empty());
            text.extend_from_slice(more);
            source.consume(read);
            if may_open_array
                && let Some(first) = text.iter_mut().find(|it| !it.is_ascii_whitespace())
            {
                (*first, may_open_array) = (if *first == b'[' { b' ' } else { *first }, false);
            }
            let cut = self.send_whole_events(&text, is_all, outbox)?;
            text.drain(..cut);
            check_size(&text)?;
            outbox.flush()?;
            if is_all {
                return Ok(());
            }
        }
    }

    /// Gives the length of what they took.
    fn send_whole_events(
        &mut self,
        text: &[u8],
        is_all: bool,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let mut at = 0;
        loop {
            let rest = &text[at..];
            let event = match self.framer.next(rest, is_all) {
                Frame::Event(event) => event,
                Frame::Unfinished(blank) => {
                    self.pass(&rest[..blank]);
                    return Ok(at + blank);
                }
            };
            self.pass(&rest[..event.start]);
            self.send_one(&rest[event.clone()], is_all, outbox)?;
            self.pass(&rest[event.clone()]);
            at += event.end;
        }
    }

    fn send_one(&mut self, record: &[u8], is_last_part: bool, outbox: &mut Outbox) -> Result<()> {
        if self.framer.framing != Framing::Csv {
            return outbox.push(record, None);
        }
        let is_closed =
            || matches!(self.framer.next(&[record, b"\n"].concat(), false), Frame::Event(_));
        ensure!(
            !is_last_part || is_closed(),
            "the input ends inside a quoted field; close the quote"
        );
        if self.header.is_some() {
            return outbox.push(record, self.header.as_mut());
        }
        self.framer.delimiter = delimiter_of(record);
        self.header = Some(Header::new(record, self.framer.delimiter));
        Ok(())
    }

    fn pass(&mut self, text: &[u8]) {
        self.line += memchr::memchr_iter(b'\n', text).count();
    }
}
