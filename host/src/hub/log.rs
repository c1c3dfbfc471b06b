//! One partition's events, in one append-only file.
//!
//! ```text
//! file   = "WEIRLOG\n", version: u32, record...
//! record = length: u32, checksum: u32, enqueued: i64, message: [u8; length]
//! ```
//!
//! Numbers are little-endian, and the CRC-32 covers the time and the message. A record's sequence
//! number is its place in the file. Memory holds one index entry for each [`INDEX_STRIDE`] bytes.
//! Writes reach the operating system before they are acknowledged, but are not synced.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Take, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::message::MOST_EVENT_BYTES;

const MAGIC: &[u8; 8] = b"WEIRLOG\n";
const VERSION: u32 = 1;
const FILE_HEADER: u64 = 12;
const RECORD_HEADER: usize = 16;
const INDEX_STRIDE: i64 = 256 << 10;
/// An event of the largest size still fits once its batch's partition key is added.
const MOST_RECORD_BYTES: usize = 2 * MOST_EVENT_BYTES;

/// What the hub assigns to an event. All three fields grow along a log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub sequence: i64,
    /// Bytes from the first record.
    pub offset: i64,
    /// Milliseconds since the Unix epoch.
    pub enqueued: i64,
}

impl Stamp {
    const BEFORE_FIRST: Self = Self { sequence: -1, offset: -1, enqueued: 0 };
}

pub struct Log {
    path: PathBuf,
    file: File,
    index: Vec<Stamp>,
    last: Stamp,
    /// The offset of the next record.
    end: i64,
}

impl Log {
    /// Checks every record. An unfinished one at the end is cut off; other damage is an error.
    pub fn open(path: &Path) -> Result<Self> {
        Self::load(path).with_context(|| format!("cannot open the log {path:?}"))
    }

    fn load(path: &Path) -> Result<Self> {
        let mut file = File::options().read(true).append(true).create(true).open(path)?;
        let size = check_header(&mut file)?;
        let mut log = Self {
            path: path.to_owned(),
            file,
            index: Vec::new(),
            last: Stamp::BEFORE_FIRST,
            end: 0,
        };
        let mut cursor = log.seek(|_| false)?;
        let error = loop {
            match cursor.next(size) {
                Ok(Some((stamp, message))) => log.note(stamp.enqueued, message.len()),
                Ok(None) => return Ok(log),
                Err(error) => break error,
            }
        };
        ensure!(
            error.kind() == ErrorKind::UnexpectedEof || cursor.offset == size,
            "event {} is damaged ({error}); delete the hub's folder, or cut the file to {} bytes \
             to keep the events before it",
            log.last.sequence + 1,
            FILE_HEADER + log.end as u64,
        );
        tracing::warn!("cut {} bytes of an unfinished write from {path:?}", size - log.end);
        log.cut_unfinished()?;
        Ok(log)
    }

    /// The newest event's stamp. Its sequence number and offset are -1 if there is none.
    pub fn last(&self) -> Stamp {
        self.last
    }

    pub fn end(&self) -> i64 {
        self.end
    }

    /// Appends all of the messages, or none.
    pub fn append(&mut self, messages: &[impl AsRef<[u8]>], now: i64) -> io::Result<()> {
        let enqueued = now.max(self.last.enqueued);
        let mut records = Vec::new();
        for message in messages.iter().map(AsRef::as_ref) {
            records.extend((message.len() as u32).to_le_bytes());
            records.extend(checksum(enqueued, message).to_le_bytes());
            records.extend(enqueued.to_le_bytes());
            records.extend_from_slice(message);
        }
        if let Err(error) = self.file.write_all(&records) {
            self.cut_unfinished()?;
            return Err(error);
        }
        for message in messages {
            self.note(enqueued, message.as_ref().len());
        }
        Ok(())
    }

    /// A cursor at most a stride before the first event that is not `too_early`.
    pub fn seek(&self, too_early: impl Fn(&Stamp) -> bool) -> io::Result<Cursor> {
        let entry = self.index[..self.index.partition_point(too_early)].last();
        let (sequence, offset) = entry.map_or((0, 0), |stamp| (stamp.sequence, stamp.offset));
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(FILE_HEADER + offset as u64))?;
        let file = BufReader::with_capacity(64 << 10, file.take(0));
        Ok(Cursor { file, sequence, offset, end: offset, message: Vec::new() })
    }

    fn note(&mut self, enqueued: i64, length: usize) {
        self.last = Stamp { sequence: self.last.sequence + 1, offset: self.end, enqueued };
        if self.index.last().is_none_or(|entry| self.end - entry.offset >= INDEX_STRIDE) {
            self.index.push(self.last);
        }
        self.end += (RECORD_HEADER + length) as i64;
    }

    fn cut_unfinished(&self) -> io::Result<()> {
        File::options().write(true).open(&self.path)?.set_len(FILE_HEADER + self.end as u64)
    }
}

/// Writes the header of a new file, or checks that of an old one. Returns the size of the records.
fn check_header(file: &mut File) -> Result<i64> {
    let size = file.metadata()?.len();
    if size == 0 {
        file.write_all(&[MAGIC.as_slice(), &VERSION.to_le_bytes()].concat())?;
        return Ok(0);
    }
    let is_log = size >= FILE_HEADER && read_array(file)? == *MAGIC;
    ensure!(is_log, "it is not a hub's log; move it away");
    let version = u32::from_le_bytes(read_array(file)?);
    ensure!(
        version == VERSION,
        "it has format version {version}, and this Weir reads version {VERSION}; use a newer Weir"
    );
    Ok((size - FILE_HEADER) as i64)
}

/// Reads a log in order, without holding its lock.
pub struct Cursor {
    /// Limited to `end`, so that the buffer never holds part of a write in progress.
    file: BufReader<Take<File>>,
    sequence: i64,
    offset: i64,
    end: i64,
    message: Vec<u8>,
}

impl Cursor {
    /// The next event before `end`, which is a value of [`Log::end`].
    pub fn next(&mut self, end: i64) -> io::Result<Option<(Stamp, &[u8])>> {
        if end > self.end {
            let file = self.file.get_mut();
            file.set_limit(file.limit() + (end - self.end) as u64);
            self.end = end;
        }
        if self.offset == self.end {
            return Ok(None);
        }
        let length = u32::from_le_bytes(read_array(&mut self.file)?) as usize;
        let expected = u32::from_le_bytes(read_array(&mut self.file)?);
        let enqueued = i64::from_le_bytes(read_array(&mut self.file)?);
        if length > MOST_RECORD_BYTES {
            return Err(io::Error::new(ErrorKind::InvalidData, "impossible length"));
        }
        self.message.resize(length, 0);
        self.file.read_exact(&mut self.message)?;
        let stamp = Stamp { sequence: self.sequence, offset: self.offset, enqueued };
        self.sequence += 1;
        self.offset += (RECORD_HEADER + length) as i64;
        if checksum(enqueued, &self.message) != expected {
            return Err(io::Error::new(ErrorKind::InvalidData, "wrong checksum"));
        }
        Ok(Some((stamp, &self.message)))
    }
}

fn checksum(enqueued: i64, message: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&enqueued.to_le_bytes());
    hasher.update(message);
    hasher.finalize()
}

fn read_array<const N: usize>(source: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    source.read_exact(&mut bytes)?;
    Ok(bytes)
}
