//! Where a reader starts: `amqp.annotation.x-opt-sequence-number > 41`, and the like.

use super::amqp::{Condition, Refusal};
use super::log::Stamp;

/// Clients agree on this key of the filter map, but not on the descriptor of its value.
pub const FILTER_KEY: &str = "apache.org:selector-filter:string";

/// The least value that a delivered event may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Selector {
    Sequence(i64),
    Offset(i64),
    Enqueued(i64),
}

impl Selector {
    /// `last` is the newest event. As in Azure, naming a position after it is an error.
    pub fn parse(expression: &str, last: Stamp) -> Result<Self, Refusal> {
        let unreadable = || Condition::Argument.because(format!("bad filter {expression:?}"));
        let (field, rest) = expression.split_once('>').ok_or_else(unreadable)?;
        let field = field.trim().strip_prefix("amqp.annotation.x-opt-").ok_or_else(unreadable)?;
        let inclusive = rest.starts_with('=');
        let value = rest.strip_prefix('=').unwrap_or(rest).trim().trim_matches('\'');
        if (field, value) == ("offset", "@latest") {
            return Ok(Self::Sequence(last.sequence + 1));
        }
        // A geo-replicated offset ends in the plain one.
        let digits = value.rsplit(':').next().unwrap_or(value);
        let value: i64 = digits.parse().map_err(|_| unreadable())?;
        let least = value.saturating_add(i64::from(!inclusive));
        let (selector, newest) = match field {
            "sequence-number" => (Self::Sequence(least), last.sequence),
            "offset" => (Self::Offset(least), last.offset),
            "enqueued-time" => (Self::Enqueued(least), i64::MAX),
            _ => return Err(unreadable()),
        };
        if value > newest {
            let reason = format!("{field} {value} is past the partition's last, which is {newest}");
            return Err(Condition::Argument.because(reason));
        }
        Ok(selector)
    }

    pub fn rewound(self, events: u32) -> Self {
        match self {
            Self::Sequence(least) => Self::Sequence(least.saturating_sub(events.into())),
            other => other,
        }
    }

    pub fn skips(self, stamp: &Stamp) -> bool {
        match self {
            Self::Sequence(least) => stamp.sequence < least,
            Self::Offset(least) => stamp.offset < least,
            Self::Enqueued(least) => stamp.enqueued < least,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(tail: &str) -> Result<Selector, Condition> {
        let last = Stamp { sequence: 9, offset: 900, enqueued: 5000 };
        Selector::parse(&format!("amqp.annotation.x-opt-{tail}"), last).map_err(|no| no.condition)
    }

    #[test]
    fn every_client_s_spelling_is_read() {
        assert_eq!(parse("sequence-number > 9"), Ok(Selector::Sequence(10)));
        assert_eq!(parse("sequence-number >= '0'"), Ok(Selector::Sequence(0)));
        assert_eq!(parse("offset > '-1'"), Ok(Selector::Offset(0)));
        assert_eq!(parse("offset > @latest"), Ok(Selector::Sequence(10)));
        assert_eq!(parse("enqueued-time > '7000'"), Ok(Selector::Enqueued(7001)));
    }

    #[test]
    fn nonsense_and_positions_past_the_end_are_refused() {
        for tail in ["sequence-number >= 10", "offset > 901", "offset < 3", "size > 1", "offset >"]
        {
            assert_eq!(parse(tail), Err(Condition::Argument), "{tail}");
        }
    }
}
