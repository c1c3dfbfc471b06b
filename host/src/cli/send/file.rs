//! A file on disk, which is read as a file source reads it.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::outbox::{Header, Outbox};
use crate::disk::Place;
use crate::manifest::Framing;
use crate::source::{Read, file};

pub fn send(path: &Path, framing: Option<Framing>, outbox: &mut Outbox) -> Result<()> {
    let place = |sequence: i64| format!("{path:?}, event {}", sequence + 1);
    for (batch, read) in file::read_once(Place::anywhere(path), framing).enumerate() {
        let events = match read.with_context(|| format!("{path:?}"))? {
            Read::Events(events) => events,
            Read::Unreadable(event) => {
                // The rest is advice for a manifest.
                let fault = event.reason.split(';').next().unwrap_or_default();
                bail!("{}: {fault}; take it out of the file", place(event.sequence));
            }
            Read::Pending | Read::CaughtUp | Read::End => break,
        };
        let may_be_data = events.attribute("csv.header_may_be_data").is_some();
        let header = events.attribute("csv.header").zip(events.csv_delimiter());
        let header = header.filter(|_| !may_be_data || framing == Some(Framing::Csv));
        let mut header = header.map(|(text, delimiter)| Header::new(text.as_bytes(), delimiter));
        if batch == 0 && header.is_some() && framing.is_none() {
            tracing::info!("{path:?} is CSV, so each event is its header and one record");
        }
        let headers = usize::from(batch == 0 && may_be_data && header.is_some());
        for (body, sequence) in events.bodies().zip(&events.sequences).skip(headers) {
            outbox.push(body, header.as_mut()).with_context(|| place(*sequence))?;
        }
    }
    Ok(())
}
