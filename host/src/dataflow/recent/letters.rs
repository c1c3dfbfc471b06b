//! The last dead letters of each stage and kind, so that a flood of one sort hides no other.

use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use chrono::Utc;
use parking_lot::Mutex;
use serde::Serialize;

use super::MOST_VALUE_BYTES;
use crate::sink::dead_letters::{DeadLetter, Kind};
use crate::terminal::shorten;

const MOST_OF_A_SORT: usize = 10;

/// Reasons and bodies are what one came to read, so they get more room than a value.
const MOST_TEXT_BYTES: usize = 4 * MOST_VALUE_BYTES;

/// Oldest first, by stage and kind.
#[derive(Default)]
pub struct RecentLetters(Mutex<HashMap<(String, &'static str), VecDeque<Letter>>>);

#[derive(Clone, Serialize)]
pub struct Letter {
    /// Milliseconds since the Unix epoch.
    at: i64,
    stage: String,
    kind: &'static str,
    reason: String,
    /// The source and the partition.
    place: Option<(Arc<str>, Arc<str>)>,
    /// As text, since JavaScript would round a large one.
    sequence: Option<String>,
    body: Option<String>,
}

impl RecentLetters {
    pub(in crate::dataflow) fn note(&self, stage: &str, letters: &[DeadLetter]) {
        let at = Utc::now().timestamp_millis();
        for kind in Kind::ALL {
            let of_kind = letters.iter().rev().filter(|letter| letter.kind == kind);
            let newest: Vec<_> =
                of_kind.take(MOST_OF_A_SORT).map(|letter| Letter::new(at, stage, letter)).collect();
            if !newest.is_empty() {
                let mut sorts = self.0.lock();
                let kept = sorts.entry((stage.to_owned(), kind.name())).or_default();
                kept.extend(newest.into_iter().rev());
                kept.drain(..kept.len().saturating_sub(MOST_OF_A_SORT));
            }
        }
    }

    /// Newest first.
    pub fn all(&self) -> Vec<Letter> {
        let mut letters: Vec<_> =
            self.0.lock().values().flat_map(|kept| kept.iter().rev()).cloned().collect();
        letters.sort_by_key(|letter| Reverse(letter.at));
        letters
    }
}

impl Letter {
    fn new(at: i64, stage: &str, letter: &DeadLetter) -> Self {
        let cut = |text: &str| shorten(text, MOST_TEXT_BYTES).into_owned();
        let start = |body: &[u8]| {
            cut(&String::from_utf8_lossy(body.get(..2 * MOST_TEXT_BYTES).unwrap_or(body)))
        };
        Self {
            at,
            stage: stage.to_owned(),
            kind: letter.kind.name(),
            reason: cut(&letter.reason),
            place: letter.place.clone(),
            sequence: letter.sequence.map(|sequence| sequence.to_string()),
            body: letter.body.as_deref().map(start),
        }
    }
}
