//! How a CSV file writes numbers and dates, where its own values leave no doubt.
//!
//! `1,234` and `01/02/2024` can each be read in two ways. A `6,5` or a `13/02/2024` elsewhere in the
//! file shows which is meant.

use std::io::Read;

use serde::{Deserialize, Serialize};

use super::number_marks::{MarkEvidence, Marks};
use super::western;

const FEWEST_RECORDS: usize = 1000;
/// How far a doubt is pursued. A file in time order shows its date order only on the 13th.
const MOST_BYTES: u64 = 16 << 20;
const LONGEST_VALUE: usize = 64;
const DATE_SEPARATORS: [char; 3] = ['/', '-', '.'];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Conventions {
    marks: Option<Marks>,
    date_order: Option<DateOrder>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum DateOrder {
    Dmy,
    Mdy,
}

impl Conventions {
    /// `rows` begins after the header. Damage in it is left for the reading to report.
    pub(super) fn detect(rows: impl Read, delimiter: u8, notes: &mut Vec<String>) -> Self {
        let mut rows = (csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false))
            .flexible(true)
            .from_reader(rows.take(MOST_BYTES));
        let (mut numbers, mut dates) = (MarkEvidence::default(), DateEvidence::default());
        let (mut record, mut records) = (csv::ByteRecord::new(), 0);
        while (records < FEWEST_RECORDS || numbers.doubt().is_some() || dates.is_in_doubt())
            && rows.read_byte_record(&mut record).unwrap_or(false)
            && rows.position().byte() < MOST_BYTES
        {
            records += 1;
            for field in record.iter().filter(|field| field.len() <= LONGEST_VALUE) {
                let field = western::decode(field);
                let field = field.trim();
                numbers.add(field);
                dates.add(field);
            }
        }
        // Semicolons come from the countries that group digits with points.
        if let Some(number) = numbers.doubt().filter(|it| delimiter == b';' && it.contains('.')) {
            notes.push(format!(
                "nothing shows whether the point in {number:?} marks decimals or thousands; it \
                 marks decimals unless the stage sets `decimal_separator` and `thousands_separator`"
            ));
        }
        Self { marks: numbers.marks(), date_order: dates.order() }
    }

    pub(super) fn attributes(self) -> [(&'static str, Option<String>); 3] {
        let order = self.date_order.map(|order| format!("{order:?}").to_lowercase());
        [
            ("csv.decimal_separator", self.marks.map(|marks| marks.decimal.into())),
            ("csv.thousands_separator", self.marks.and_then(|it| it.thousands).map(String::from)),
            ("csv.date_order", order),
        ]
    }
}

/// For each separator, since `13.02.2024` says nothing about `01/02/2024`.
#[derive(Default)]
struct DateEvidence([Shown; DATE_SEPARATORS.len()]);

#[derive(Clone, Copy, Default)]
struct Shown {
    day_first: bool,
    month_first: bool,
    /// Some date cannot be read without an order.
    needs_order: bool,
}

impl DateEvidence {
    fn add(&mut self, field: &str) {
        let kind_of = |byte| DATE_SEPARATORS.iter().position(|it| *it == char::from(byte));
        let Some(kind) = field.bytes().take(3).find_map(kind_of) else { return };
        let Some((first, second, has_century)) = split_date(field, DATE_SEPARATORS[kind]) else {
            return;
        };
        let shown = &mut self.0[kind];
        // `25/01/13` may begin with its year.
        shown.day_first |= first > 12 && has_century;
        shown.month_first |= second > 12;
        shown.needs_order |= !has_century || (first.max(second) <= 12 && first != second);
    }

    fn is_in_doubt(&self) -> bool {
        self.0.iter().any(|shown| shown.needs_order && !shown.day_first && !shown.month_first)
    }

    fn order(&self) -> Option<DateOrder> {
        match (self.0.iter().any(|it| it.day_first), self.0.iter().any(|it| it.month_first)) {
            _ if self.is_in_doubt() => None,
            (true, false) => Some(DateOrder::Dmy),
            (false, true) => Some(DateOrder::Mdy),
            _ => None,
        }
    }
}

/// The first two numbers of a date that ends in its year, and whether that has four digits.
fn split_date(field: &str, separator: char) -> Option<(u8, u8, bool)> {
    let (first, rest) = field.split_once(separator)?;
    let (second, rest) = rest.split_once(separator)?;
    let year = rest.split([' ', 'T', ',']).next()?;
    let number = |text: &str| text.parse().ok().filter(|number: &u8| (1..=31).contains(number));
    let (first, second) = (number(first)?, number(second)?);
    // `1.13.10` is more often a version.
    let is_year = year.len() == 4 || (year.len() == 2 && separator != '.');
    (is_year && year.parse::<u16>().is_ok() && first.min(second) <= 12).then_some((
        first,
        second,
        year.len() == 4,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(rows: &str) -> Conventions {
        Conventions::detect(rows.as_bytes(), b'|', &mut Vec::new())
    }

    #[test]
    fn marks_are_taken_only_from_numbers_that_leave_no_doubt() {
        for (fields, expected) in [
            ("7|6,5|1,234|01.03.2024", Some((',', None))),
            ("0,125", Some((',', None))),
            ("1.234|-1.234,5", Some((',', Some('.')))),
            ("1\u{a0}234,5", Some((',', Some(' ')))),
            ("25,000|1,234.5", Some(('.', Some(',')))),
            ("25,000|1,234,567", Some(('.', Some(',')))),
            ("$1,234.50|7", Some(('.', Some(',')))),
            ("1.234|6,5 €", Some((',', Some('.')))),
            ("1,234|25,000", None),
            ("1.234", None),
            ("6,5|6.5", None),
            ("192.168.100.200|1.250", None),
        ] {
            let found = detect(fields).marks;
            assert_eq!(found.map(|it| (it.decimal, it.thousands)), expected, "{fields}");
        }
    }

    #[test]
    fn an_order_is_taken_only_from_dates_that_leave_no_doubt() {
        let late = "1/2/2024\n".repeat(3 * FEWEST_RECORDS) + "1/13/2024";
        for (fields, expected) in [
            ("01.02.2024|13.02.2024 10:00", Some(DateOrder::Dmy)),
            ("1/2/24|1/13/24 4:51 PM", Some(DateOrder::Mdy)),
            (&late, Some(DateOrder::Mdy)),
            ("01/02/2024|02/02/2024", None),
            ("13/02/2024|02/13/2024", None),
            ("01/02/24|25/01/13", None),
            ("01/02/2024|13.02.2024", None),
            ("1.2.2024|1.13.10", None),
            ("01-02-2024|2024-13-01|20-30-4000", None),
        ] {
            assert_eq!(detect(fields).date_order, expected, "{:.40}", fields);
        }
    }
}
