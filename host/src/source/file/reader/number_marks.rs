//! Tells from a CSV file's numbers which marks they use, where they leave no doubt.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Marks {
    pub decimal: char,
    pub thousands: Option<char>,
}

const PLAIN: Marks = Marks { decimal: '.', thousands: None };

/// Of those with one decimal mark, the simpler comes first.
const KNOWN: [Marks; 7] = [
    PLAIN,
    Marks { decimal: '.', thousands: Some(',') },
    Marks { decimal: '.', thousands: Some(' ') },
    Marks { decimal: '.', thousands: Some('\'') },
    Marks { decimal: ',', thousands: None },
    Marks { decimal: ',', thousands: Some('.') },
    Marks { decimal: ',', thousands: Some(' ') },
];

/// What the numbers so far allow.
#[derive(Debug, PartialEq)]
pub(super) struct MarkEvidence {
    fitting: Vec<Marks>,
    first_marked: Option<String>,
    has_comma: bool,
}

impl Default for MarkEvidence {
    fn default() -> Self {
        Self { fitting: KNOWN.into(), first_marked: None, has_comma: false }
    }
}

impl MarkEvidence {
    pub(super) fn add(&mut self, field: &str) {
        let number = without_sign(field);
        if self.may_be_news(number) {
            self.weigh(number);
        }
    }

    /// Passes quickly over text, whole numbers, and decimals whose point is settled.
    fn may_be_news(&self, number: &str) -> bool {
        let whole = number.bytes().take_while(u8::is_ascii_digit).count();
        match number.as_bytes().split_at(whole) {
            ([], _) | (_, []) => false,
            (_, [b'.', fraction @ ..]) if fraction.iter().all(u8::is_ascii_digit) => {
                self.fitting.iter().any(|marks| marks.decimal != '.')
            }
            (_, [next, ..]) => !next.is_ascii_alphabetic() && !b"-/:".contains(next),
        }
    }

    fn weigh(&mut self, number: &str) {
        if !KNOWN.iter().any(|marks| marks.fit(number)) {
            return;
        }
        if !self.fitting.iter().all(|marks| marks.fit(number)) {
            self.fitting.retain(|marks| marks.fit(number));
            self.first_marked.get_or_insert_with(|| number.to_owned());
        }
        self.has_comma |= number.contains(',');
    }

    /// A number that could still be read in two ways.
    pub(super) fn doubt(&self) -> Option<&str> {
        let has_choice = self.fitting.first()?.decimal != self.fitting.last()?.decimal;
        self.first_marked.as_deref().filter(|_| has_choice)
    }

    /// The marks that all the numbers fit, unless those are the plain ones or there is a choice.
    pub(super) fn marks(&self) -> Option<Marks> {
        let first = *self.fitting.first()?;
        // An address such as 192.168.100.200 is no sign that 1.250 is over a thousand.
        let is_shown = first.decimal == '.' || self.has_comma;
        (first != PLAIN && is_shown && self.doubt().is_none()).then_some(first)
    }
}

impl Marks {
    fn fit(self, number: &str) -> bool {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
        let (whole, fraction) = number.split_once(self.decimal).unwrap_or((number, "0"));
        let mut groups = whole.split(|mark: char| {
            self.thousands == Some(if mark.is_whitespace() { ' ' } else { mark })
        });
        let first = groups.next().unwrap_or_default();
        let may_lead = first.len() <= 3 && !first.starts_with('0');
        is_digits(first)
            && is_digits(fraction)
            && groups.all(|group| may_lead && group.len() == 3 && is_digits(group))
    }
}

/// With any marks.
pub(super) fn is_number(field: &str) -> bool {
    let number = without_sign(field);
    let is_scientific = || number.contains(['e', 'E']) && number.parse::<f64>().is_ok();
    KNOWN.iter().any(|marks| marks.fit(number)) || is_scientific()
}

/// A currency's sign and a percent sign go too.
fn without_sign(field: &str) -> &str {
    let is_unit = |it: char| it.is_whitespace() || matches!(it, '$' | '€' | '£' | '¥' | '%');
    field
        .trim_start_matches(|it| is_unit(it) || matches!(it, '-' | '+' | '\u{2212}'))
        .trim_end_matches(is_unit)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_is_passed_over_would_have_changed_nothing(
            fields in prop::collection::vec("-?[0-2]{0,4}([.,' \u{a0}e:-][0-2]{0,3}){0,2}", 0..12),
        ) {
            let (mut quick, mut plain) = (MarkEvidence::default(), MarkEvidence::default());
            for field in &fields {
                quick.add(field);
                plain.weigh(without_sign(field));
                prop_assert_eq!(&quick, &plain);
            }
        }
    }
}
