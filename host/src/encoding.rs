//! Telling the Unicode encodings apart.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::disk::Place;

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

/// The text of a manifest or a secret, however an editor saved it.
pub fn read_small_text(file: &Place) -> io::Result<String> {
    const MOST_BYTES: usize = 1 << 20;
    let mut bytes = Vec::new();
    file.open()?.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MOST_BYTES {
        return Err(io::Error::other("it is over 1 MiB; is this the right file?"));
    }
    let (text, _, is_malformed) = of_unicode(&bytes).decode(&bytes);
    if is_malformed {
        let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
        return Err(io::Error::other(format!("line {line} is not UTF-8; save the file as UTF-8")));
    }
    Ok(text.into_owned())
}
