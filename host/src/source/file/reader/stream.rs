//! One pass over a file of text.

use std::io;

use anyhow::{Result, bail};

use super::MOST_EVENT_BYTES;
use super::framing::{Frame, Framer, line_length};
use super::layout::Layout;
use super::position::FilePosition;
use super::text::{Extent, Text};
use super::{totals, western};
use crate::manifest::Framing;
use crate::source::envelope::{Column, Event, EventsBuilder};
use crate::source::partition::{BATCH_BYTES, Read, Unreadable};

/// Wide events get larger batches, up to twice the size, so that a batch's own cost is shared by
/// about this many.
const BATCH_EVENTS: usize = 4096;

/// What is read beyond the likely size of a few events, as they may be longer than the last were.
const SPARE_BYTES: usize = 16 << 10;

pub(super) struct Stream {
    text: Text,
    /// Of the file.
    length: u64,
    may_grow: bool,
    framer: Framer,
    may_be_western: bool,
    refuses_totals: bool,
    /// Text that has been read, from the position on.
    buffer: Vec<u8>,
    /// The mean length of the last events that were cut.
    width: Option<usize>,
    has_ended: bool,
}

impl Stream {
    pub(super) fn open(
        file: &Extent,
        layout: &Layout,
        offset: u64,
        may_grow: bool,
    ) -> io::Result<Self> {
        Ok(Self {
            text: file.text(layout.gzip, layout.encoding(), offset)?,
            length: file.length,
            may_grow,
            framer: layout.framer(),
            may_be_western: layout.may_be_western,
            refuses_totals: layout.refuses_totals,
            buffer: Vec::new(),
            width: None,
            has_ended: false,
        })
    }

    /// `None` at the end of the pass.
    pub(super) fn read(
        &mut self,
        name: &str,
        position: &mut FilePosition,
        wanted: &[bool],
        most: usize,
    ) -> Result<Option<Read>> {
        loop {
            self.fill(self.batch_bytes(most).saturating_sub(self.buffer.len()))?;
            let events = self.cut(name, position, wanted, most);
            if !events.is_empty() {
                let mut events = events.finish(name);
                events.attributes = position.layout.iter().flat_map(Layout::attributes).collect();
                return Ok(Some(Read::Events(events)));
            }
            if let Some(total) = self.take_total(position) {
                return Ok(Some(Read::Unreadable(total)));
            }
            if self.has_ended {
                position.read_whole_at = self.buffer.is_empty().then_some(self.length);
                return Ok(None);
            }
            let held = self.buffer.len();
            if held > MOST_EVENT_BYTES.0 {
                return self.skip_oversized(position).map(|it| Some(Read::Unreadable(it)));
            }
            // An event longer than a batch doubles the buffer, so it is scanned only a few times.
            self.fill(held.min(MOST_EVENT_BYTES.0 + 1 - held))?;
        }
    }

    /// Little is read for a few events, since whatever is left over must be copied.
    fn batch_bytes(&self, most: usize) -> usize {
        let Some(width) = self.width else { return BATCH_BYTES };
        let full = width.saturating_mul(BATCH_EVENTS).clamp(BATCH_BYTES, 2 * BATCH_BYTES);
        full.min(width.saturating_mul(most).saturating_add(SPARE_BYTES))
    }

    fn fill(&mut self, more: usize) -> io::Result<()> {
        if !self.has_ended && more > 0 {
            self.has_ended = self.text.read_more(&mut self.buffer, more)?;
        }
        Ok(())
    }

    /// Whether the buffer ends where the text does, for good.
    fn is_all(&self) -> bool {
        self.has_ended && !self.may_grow
    }

    #[inline]
    fn is_total(&self, event: &[u8]) -> bool {
        self.refuses_totals && totals::is_total(event, self.framer.delimiter)
    }

    fn take_total(&mut self, position: &mut FilePosition) -> Option<Unreadable> {
        let Frame::Event(span) = self.framer.next(&self.buffer, self.is_all()) else { return None };
        let total = Some(self.buffer[span.clone()].to_vec()).filter(|it| self.is_total(it))?;
        self.consume(position, span.end);
        Some(refuse(position, totals::REASON.to_owned(), total))
    }

    /// Takes the whole events at the front of the buffer, up to any total.
    fn cut(
        &mut self,
        name: &str,
        position: &mut FilePosition,
        wanted: &[bool],
        most: usize,
    ) -> EventsBuilder {
        let (is_all, batch_bytes) = (self.is_all(), self.batch_bytes(most));
        let may_be_western = self.may_be_western && !self.buffer.is_ascii();
        let mut events = EventsBuilder::new(wanted, self.buffer.len());
        let mut at = 0;
        if !may_be_western && !events.wants(Column::Offset) {
            let text = &self.buffer[..self.buffer.len().min(batch_bytes)];
            let mut lines = self.framer.plain_lines(text, most);
            if self.refuses_totals
                && let Some(total) = lines.iter().position(|it| self.is_total(&text[it.clone()]))
            {
                lines.truncate(total);
            }
            events.push_bodies(text, &lines, position.sequence);
            position.sequence += lines.len() as i64;
            at = lines.last().map_or(0, |line| line.end);
        }
        while events.len() < most && at < batch_bytes {
            let span = match self.framer.next(&self.buffer[at..], is_all) {
                Frame::Event(span) => at + span.start..at + span.end,
                Frame::Unfinished(blank) => {
                    at += blank;
                    break;
                }
            };
            if self.is_total(&self.buffer[span.clone()]) {
                break;
            }
            let offset = events
                .wants(Column::Offset)
                .then(|| (position.offset + span.start as u64).to_string());
            at = span.end;
            let (body, sequence) = (&self.buffer[span], position.sequence);
            let converted = if may_be_western { western::convert(body) } else { None };
            if converted.is_some()
                && let Some(layout) = &mut position.layout
                && !std::mem::replace(&mut layout.has_western, true)
            {
                tracing::warn!("file {name:?}: {}", western::WARNING);
            }
            let body = Some(converted.as_ref().map_or(body, |text| text.as_bytes()));
            events.push(&Event { body, sequence, offset: offset.as_deref(), ..Event::default() });
            position.sequence += 1;
        }
        self.width = at.checked_div(events.len()).or(self.width);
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
        let reason = format!(
            "the event is over {MOST_EVENT_BYTES}, or has a quote that never closes; only its beginning is kept"
        );
        Ok(refuse(position, reason, beginning))
    }
}

fn refuse(position: &mut FilePosition, reason: String, body: Vec<u8>) -> Unreadable {
    position.sequence += 1;
    Unreadable { lost: false, sequence: position.sequence - 1, reason, body: Some(body) }
}
