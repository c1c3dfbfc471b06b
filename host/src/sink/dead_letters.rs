//! The table of everything that could not be processed, each with its reason.

use std::sync::Arc;

use deltalake::arrow::array::{ArrayRef, BinaryArray, Int64Array, StringArray};

use crate::batch::{Batch, DataType, Field, Schema};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A plugin or a table refused it, or it has no event time.
    Malformed,
    /// It came behind its partition's bound, or behind the watermark.
    Late,
    /// Its time is too far past its enqueue time.
    Early,
    /// A plugin trapped on it.
    Trap,
    /// The source no longer had it.
    Lost,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Malformed, Self::Late, Self::Early, Self::Trap, Self::Lost];

    pub fn name(self) -> &'static str {
        ["malformed", "late", "early", "trap", "lost"][self as usize]
    }
}

pub struct DeadLetter {
    pub kind: Kind,
    pub reason: String,
    /// The names of the source and the partition, unless a plugin made up the row's origin.
    pub place: Option<(Arc<str>, Arc<str>)>,
    pub sequence: Option<i64>,
    /// The raw event where the stage read a source, and else the row as JSON.
    pub body: Option<Vec<u8>>,
}

pub fn schema() -> Schema {
    let texts = ["stage", "kind", "reason", "source", "partition"]
        .map(|name| Field::new(name, DataType::Text));
    let others =
        [Field::new("sequence_number", DataType::Int), Field::new("body", DataType::Binary)];
    Schema::appended(texts.into_iter().chain(others))
}

pub fn batch(stage: &str, letters: &[DeadLetter]) -> Batch {
    let texts = |text: fn(&DeadLetter) -> Option<&str>| -> ArrayRef {
        Arc::new(letters.iter().map(text).collect::<StringArray>())
    };
    let columns: Vec<ArrayRef> = vec![
        Arc::new(StringArray::new_repeated(stage, letters.len())),
        texts(|letter| Some(letter.kind.name())),
        texts(|letter| Some(&letter.reason)),
        texts(|letter| Some(&letter.place.as_ref()?.0)),
        texts(|letter| Some(&letter.place.as_ref()?.1)),
        Arc::new(letters.iter().map(|letter| letter.sequence).collect::<Int64Array>()),
        Arc::new(letters.iter().map(|letter| letter.body.as_deref()).collect::<BinaryArray>()),
    ];
    Batch::new(letters.len(), columns)
}
