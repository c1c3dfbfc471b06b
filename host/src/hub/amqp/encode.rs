//! The few encodings that are spliced into raw messages and frames.

pub const NULL: u8 = 0x40;
pub const ULONG: u8 = 0x80;
pub const LONG: u8 = 0x81;
pub const TIMESTAMP: u8 = 0x83;

pub fn descriptor(out: &mut Vec<u8>, code: u8) {
    out.extend([0x00, 0x53, code]);
}

pub fn boolean(out: &mut Vec<u8>, value: bool) {
    out.push(if value { 0x41 } else { 0x42 });
}

pub fn uint(out: &mut Vec<u8>, value: u32) {
    out.push(0x70);
    out.extend(value.to_be_bytes());
}

pub fn eight_bytes(out: &mut Vec<u8>, constructor: u8, value: i64) {
    out.push(constructor);
    out.extend(value.to_be_bytes());
}

pub fn binary(out: &mut Vec<u8>, value: &[u8]) {
    variable(out, 0xa0, value);
}

pub fn string(out: &mut Vec<u8>, value: &str) {
    variable(out, 0xa1, value.as_bytes());
}

pub fn symbol(out: &mut Vec<u8>, value: &str) {
    variable(out, 0xa3, value.as_bytes());
}

fn variable(out: &mut Vec<u8>, short_constructor: u8, value: &[u8]) {
    if let Ok(length) = u8::try_from(value.len()) {
        out.extend([short_constructor, length]);
    } else {
        out.push(short_constructor | 0x10);
        out.extend((value.len() as u32).to_be_bytes());
    }
    out.extend_from_slice(value);
}

/// A list or a map whose size and count are filled in after its items.
#[must_use]
pub struct Compound {
    size_at: usize,
}

impl Compound {
    pub fn list(out: &mut Vec<u8>) -> Self {
        Self::begin(out, 0xd0)
    }

    pub fn map(out: &mut Vec<u8>) -> Self {
        Self::begin(out, 0xd1)
    }

    fn begin(out: &mut Vec<u8>, constructor: u8) -> Self {
        out.extend([constructor, 0, 0, 0, 0, 0, 0, 0, 0]);
        Self { size_at: out.len() - 8 }
    }

    /// A map's `items` are its keys and its values.
    pub fn finish(self, out: &mut [u8], items: usize) {
        let header = &mut out[self.size_at..];
        let size = header.len() as u32 - 4;
        header[..4].copy_from_slice(&size.to_be_bytes());
        header[4..8].copy_from_slice(&(items as u32).to_be_bytes());
    }
}
