//! Avro's container: a header, then blocks of records, each closed by the header's marker.
//!
//! The library's own reader holds a whole block, and cannot begin at one. This streams it, so
//! memory holds one record, and a place in the file is a block's offset and a count.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};
use apache_avro::Schema;
use apache_avro::reader::datum::GenericDatumReader;
use apache_avro::types::Value;
use flate2::bufread::DeflateDecoder;

use super::super::text::Extent;
use super::super::{HEAD_BYTES, MOST_EVENT_BYTES};
use crate::manifest::Size;
use crate::terminal::shorten;

pub const MAGIC: &[u8] = b"Obj\x01";
const MARKER_BYTES: usize = 16;
/// A block begins with two numbers, its records and its bytes.
const MOST_COUNTS_BYTES: u64 = 20;
/// Snappy cannot be streamed.
const MOST_SNAPPY_BYTES: Size = Size(64 << 20);

pub(super) struct Container {
    file: Extent,
    pub schema: Schema,
    codec: Codec,
    marker: Vec<u8>,
    pub first_block: u64,
}

enum Codec {
    Null,
    Deflate,
    Snappy,
}

pub(super) struct Block {
    pub records: u64,
    pub data: Box<dyn BufRead + Send>,
    /// Where the next one begins.
    pub end: u64,
}

impl Container {
    /// An error of the kind `UnexpectedEof`, here and below, means that more may yet be written.
    pub(super) fn open(file: Extent) -> Result<Self> {
        // The library allocates what a length claims before it reads, up to this for each record.
        apache_avro::util::max_allocation_bytes(MOST_EVENT_BYTES.0);
        let head = file.bytes(0, HEAD_BYTES as u64)?;
        let mut rest = head.get(MAGIC.len()..).unwrap_or_default();
        let entries = decode(&Schema::map(Schema::Bytes).build(), &mut rest);
        let (Some(Value::Map(entries)), Some(marker)) = (entries, rest.get(..MARKER_BYTES)) else {
            ensure!(head.len() < HEAD_BYTES, "its Avro header is damaged, or over 256 KiB");
            return Err(cut_short("its Avro header"));
        };
        let codec = match text(&entries, "avro.codec").unwrap_or("null") {
            "null" => Codec::Null,
            "deflate" => Codec::Deflate,
            "snappy" => Codec::Snappy,
            other => bail!(
                "its Avro codec is {:?}; write it with \"null\", \"deflate\" or \"snappy\"",
                shorten(other, 40)
            ),
        };
        let schema = super::record::schema(text(&entries, "avro.schema").unwrap_or_default())?;
        let first_block = (head.len() - rest.len() + MARKER_BYTES) as u64;
        Ok(Self { file, schema, codec, marker: marker.to_vec(), first_block })
    }

    /// `None` at the end of the file.
    pub(super) fn block(&self, offset: u64) -> Result<Option<Block>> {
        let head = self.file.bytes(offset, MOST_COUNTS_BYTES)?;
        if head.is_empty() {
            return Ok(None);
        }
        let name = format!("the Avro block at byte {offset}");
        let mut rest = &head[..];
        let mut count = || match decode(&Schema::Long, &mut rest) {
            Some(Value::Long(count)) => u64::try_from(count).ok(),
            _ => None,
        };
        let Some((records, bytes)) = count().zip(count()) else {
            ensure!(rest.is_empty(), "{name} is damaged");
            return Err(cut_short(&name));
        };
        let start = offset + (head.len() - rest.len()) as u64;
        let marker = self.file.bytes(start + bytes, MARKER_BYTES as u64)?;
        if marker.len() < MARKER_BYTES {
            return Err(cut_short(&name));
        }
        ensure!(marker == self.marker, "{name} is damaged");

        let stored = BufReader::new(self.file.starting_at(start).take(bytes));
        let data: Box<dyn BufRead + Send> = match self.codec {
            Codec::Null => Box::new(stored),
            Codec::Deflate => Box::new(BufReader::new(DeflateDecoder::new(stored))),
            Codec::Snappy => Box::new(io::Cursor::new(unpack_snappy(stored, bytes).context(name)?)),
        };
        Ok(Some(Block { records, data, end: start + bytes + MARKER_BYTES as u64 }))
    }
}

fn cut_short(what: &str) -> anyhow::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, format!("{what} is cut short")).into()
}

fn decode(schema: &Schema, bytes: &mut &[u8]) -> Option<Value> {
    GenericDatumReader::builder(schema).build().ok()?.read_value(bytes).ok()
}

fn text<'a>(entries: &'a HashMap<String, Value>, key: &str) -> Option<&'a str> {
    let Value::Bytes(bytes) = entries.get(key)? else { return None };
    Some(str::from_utf8(bytes).unwrap_or("?"))
}

fn unpack_snappy(mut stored: impl Read, bytes: u64) -> Result<Vec<u8>> {
    let too_large = format!("it is over {MOST_SNAPPY_BYTES}; write smaller blocks, or use deflate");
    ensure!(bytes <= MOST_SNAPPY_BYTES.0 as u64, too_large);
    let mut packed = Vec::new();
    stored.read_to_end(&mut packed)?;
    let (packed, checksum) = packed.split_last_chunk().context("it is damaged")?;
    ensure!(snap::raw::decompress_len(packed)? <= MOST_SNAPPY_BYTES.0, too_large);
    let data = snap::raw::Decoder::new().decompress_vec(packed)?;
    ensure!(crc32fast::hash(&data) == u32::from_be_bytes(*checksum), "it is damaged");
    Ok(data)
}
