//! Works out the sequence numbers of messages that do not decode.
//!
//! Such a message arrives as an error, without its annotations. After any other event on the link
//! it is simply the next. At the start of a link it could be anything, since the hub may begin
//! before or after the position asked for, so it is held until something else places it.

use std::ops::Range;

#[derive(Default)]
pub struct Numbering {
    /// The number after that of the last message placed on this link.
    following: Option<i64>,
    held: i64,
}

impl Numbering {
    /// A message did not decode. Returns its number, or none while it is held.
    pub fn undecodable(&mut self) -> Range<i64> {
        self.held += 1;
        self.following.map_or(0..0, |first| self.place(first))
    }

    /// An event arrived. Returns the numbers of the messages held before it.
    pub fn decoded(&mut self, sequence: i64) -> Range<i64> {
        let held = self.place(sequence - self.held);
        self.following = Some(sequence + 1);
        held
    }

    /// The link has gone quiet. If the held messages can account for everything from `first` to
    /// the partition's `end`, they are its last ones. If they have instead used up the link's
    /// credit, nothing else will come, and they are taken to begin at `first`.
    pub fn settle(&mut self, first: i64, end: i64, out_of_credit: bool) -> Range<i64> {
        if self.held > 0 && (first + self.held >= end || out_of_credit) {
            return self.place(first.min(end - self.held));
        }
        0..0
    }

    fn place(&mut self, first: i64) -> Range<i64> {
        let end = first.saturating_add(std::mem::take(&mut self.held));
        self.following = Some(end);
        first..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(count: usize) -> Numbering {
        let mut numbering = Numbering::default();
        assert!((0..count).all(|_| numbering.undecodable().is_empty()));
        numbering
    }

    #[test]
    fn neighbours_place_a_message() {
        let mut numbering = holding(2);
        assert_eq!(numbering.decoded(7), 5..7);
        assert_eq!(numbering.undecodable(), 8..9);
        assert!(numbering.decoded(9).is_empty());
    }

    #[test]
    fn silence_places_messages_only_if_nothing_else_can_be_on_its_way() {
        assert!(holding(1).settle(5, 8, false).is_empty());
        assert_eq!(holding(3).settle(5, 8, false), 5..8);
        assert_eq!(holding(2).settle(5, 8, true), 5..7);
    }

    #[test]
    fn a_message_sent_again_keeps_its_old_number() {
        assert_eq!(holding(2).settle(7, 8, false), 6..8);
    }
}
