//! What a manifest says of a file, in place of what would be detected.

use encoding_rs::Encoding;

use crate::manifest::Framing;

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub framing: Option<Framing>,
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<u8>,
    pub header: Option<bool>,
    pub keep_totals: bool,
    pub skip_lines: Option<usize>,
    /// A writer may be in the middle of the last line.
    pub may_grow: bool,
}
