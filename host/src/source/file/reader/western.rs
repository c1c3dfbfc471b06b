//! Windows-1252, the one code page that is guessed. It is what Excel and Notepad save in the West.
//!
//! The guess is made for each event that is not UTF-8, since a file's first accent may come long
//! after its beginning. A beginning that points to another encoding rules the guess out.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::WINDOWS_1252;

pub(super) const WARNING: &str =
    "it is not UTF-8, so it is read as Windows-1252; set `encoding` on the source to choose";

const MOST_ACCENTS_IN_A_ROW: usize = 3;
const MOST_DETECTED_LINES: usize = 200;

/// Whether the guess may be made in a file that begins so. If not, a user may need to hear why.
pub(super) fn suits(head: &[u8], notes: &mut Vec<String>) -> bool {
    // The head may end in the midst of a character.
    let head = &head[..head.iter().rposition(u8::is_ascii).map_or(0, |last| last + 1)];
    if head.is_ascii() || is_mostly_utf8(head) {
        return head.is_ascii();
    }
    let lines = head.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    let lines: Vec<_> = lines.filter(|line| !line.is_ascii()).take(MOST_DETECTED_LINES).collect();
    let sample = lines.concat();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    let is_western =
        has_only_accents(head) && likeliest.decode(&sample).0 == WINDOWS_1252.decode(&sample).0;
    if !is_western {
        notes.push(format!(
            "not all of it is UTF-8; if it is in a code page, set it on the source, perhaps as \
             `encoding = {:?}`",
            likeliest.name().to_lowercase()
        ));
    }
    is_western
}

/// The event as UTF-8, if it is not that already and looks Western.
pub(super) fn convert(event: &[u8]) -> Option<Cow<'_, str>> {
    let is_western = !event.is_ascii() && !is_mostly_utf8(event) && has_only_accents(event);
    is_western.then(|| WINDOWS_1252.decode_without_bom_handling(event).0)
}

/// For looking at a value, and not for passing it on.
pub(super) fn decode(text: &[u8]) -> Cow<'_, str> {
    let guess = |_| convert(text).unwrap_or_else(|| String::from_utf8_lossy(text));
    str::from_utf8(text).map_or_else(guess, Cow::Borrowed)
}

/// Two Western letters, such as `ß“`, now and then spell a character of UTF-8.
fn is_mostly_utf8(text: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in text.utf8_chunks() {
        valid += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    10 * valid > invalid
}

/// Accents stand alone or among ASCII letters. Other scripts fill whole words with such bytes.
fn has_only_accents(text: &[u8]) -> bool {
    let mut words = text.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric());
    words.all(|word| {
        (word.len() <= 1 || word.iter().any(u8::is_ascii) || is_symbols(word))
            && word.split(u8::is_ascii).all(|run| run.len() <= MOST_ACCENTS_IN_A_ROW)
    })
}

/// Such as a no-break space and a euro sign. The letters come after these.
fn is_symbols(word: &[u8]) -> bool {
    word.iter().any(|byte| *byte < 0xc0)
}
