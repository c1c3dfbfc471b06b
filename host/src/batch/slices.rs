//! Byte strings, end to end.

const SHORT: usize = 32;
pub(super) const SLACK: usize = 64;

#[derive(Clone, Debug)]
pub struct Slices {
    pub offsets: Vec<i32>,
    pub bytes: Vec<u8>,
}

impl Default for Slices {
    fn default() -> Self {
        Self { offsets: vec![0], bytes: Vec::new() }
    }
}

impl Slices {
    pub fn push(&mut self, slice: &[u8]) {
        self.bytes.extend_from_slice(slice);
        self.offsets.push(self.bytes.len() as i32);
    }

    /// Each part is offsets, the bytes that they lead into, and the rows to take.
    pub fn gather<'a>(
        parts: impl Iterator<Item = (&'a [i32], &'a [u8], &'a [u32])> + Clone,
    ) -> Self {
        let count: usize = parts.clone().map(|(.., rows)| rows.len()).sum();
        let (mut offsets, mut end) = (Vec::with_capacity(count + 1), 0);
        offsets.push(0);
        for (from, _, rows) in parts.clone() {
            offsets.extend(rows.iter().map(|row| {
                end += from[*row as usize + 1] - from[*row as usize];
                end
            }));
        }
        let (mut bytes, mut spans) = (vec![0; end as usize + SLACK], offsets.windows(2));
        for (from, source, rows) in parts {
            for (row, span) in rows.iter().zip(&mut spans) {
                let (source, length) = (&source[from[*row as usize] as usize..], span[1] - span[0]);
                copy_roughly(source, &mut bytes[span[0] as usize..], length as usize);
            }
        }
        bytes.truncate(end as usize);
        Self { offsets, bytes }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.offsets.windows(2).map(|ends| &self.bytes[ends[0] as usize..ends[1] as usize])
    }
}

/// Copies `length` bytes, and perhaps up to [`SLACK`] of those after them. A copy of a fixed size
/// takes no call, which would cost more than a short string does.
#[inline(always)]
pub(super) fn copy_roughly(from: &[u8], to: &mut [u8], length: usize) {
    match (from.first_chunk::<SLACK>(), to.first_chunk_mut::<SLACK>()) {
        (Some(from), Some(to)) if length <= SHORT => to[..SHORT].copy_from_slice(&from[..SHORT]),
        (Some(from), Some(to)) if length <= SLACK => *to = *from,
        _ => copy_exactly(from, to, length),
    }
}

/// Inlined, it would be merged with the copies of a fixed size.
#[inline(never)]
fn copy_exactly(from: &[u8], to: &mut [u8], length: usize) {
    to[..length].copy_from_slice(&from[..length]);
}
