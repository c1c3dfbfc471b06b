//! Telling the Unicode encodings apart.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The encoding of text that begins with `head`: what its byte-order mark says; else UTF-16 if
/// every other byte is mostly zero, as it is in Latin text; else UTF-8.
pub fn of_unicode(head: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return encoding;
    }
    let pairs = || head.chunks_exact(2).take(64);
    let mostly = |zero: usize| {
        let matching = pairs().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count();
        matching > 1 && 2 * matching > pairs().count()
    };
    match (mostly(1), mostly(0)) {
        (true, _) => UTF_16LE,
        (_, true) => UTF_16BE,
        _ => UTF_8,
    }
}
