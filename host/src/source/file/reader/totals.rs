//! The rows that a spreadsheet adds below its data, which would double every sum.

use super::csv_dialect::Splitter;
use super::number_marks::is_number;

pub(super) const REASON: &str = "the record looks like a spreadsheet's total, and not like data; \
                                 if it is data, set `keep_totals = true` on the source";

const LABELS: [&str; 12] = [
    "gesamt",
    "gesamtergebnis",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "totaal",
    "total",
    "total general",
    "total général",
    "totale",
    "totals",
];

/// Whether a record has such a label, and after it nothing but numbers.
#[inline]
pub(super) fn is_total(record: &[u8], delimiter: u8) -> bool {
    let start = record.iter().position(|byte| ![delimiter, b' ', b'"'].contains(byte));
    let rest = &record[start.unwrap_or(record.len())..];
    matches!(rest, [b'G' | b'g' | b'S' | b's' | b'T' | b't', ..])
        && has_label(rest, delimiter)
        && has_only_numbers_after_label(record, delimiter)
}

fn has_label(rest: &[u8], delimiter: u8) -> bool {
    let label = rest.split(|byte| [delimiter, b'"', b':'].contains(byte)).next().unwrap_or(rest);
    LABELS.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(label.trim_ascii()))
}

fn has_only_numbers_after_label(record: &[u8], delimiter: u8) -> bool {
    let mut filled = Splitter::new(delimiter).split(record);
    filled.retain(|field| !field.is_empty());
    filled.len() > 1 && filled[1..].iter().all(|field| is_number(field))
}
