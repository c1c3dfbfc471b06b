//! Which field of a record each column reads.

use weir_sdk::{Result, bail, hint};

use super::split::Dialect;
use crate::column::Raw;
use crate::config::Place;

/// The delimiters that are detected.
const DELIMITERS: [u8; 4] = *b",;\t|";
const MOST_SUGGESTED_NAMES: usize = 40;

/// A column that is read from the records.
pub struct Wanted {
    pub column: usize,
    pub name: String,
    pub place: Place,
}

pub struct Layout {
    pub dialect: Dialect,
    /// For each wanted column, the index of its field.
    pub indices: Vec<usize>,
    /// How many fields the header has, if there is one.
    pub width: Option<usize>,
    /// The header as it was written, with its line end.
    pub header: String,
}

impl Layout {
    pub fn without_header(wanted: &[Wanted], dialect: Dialect) -> Self {
        let index = |wanted: &Wanted| match wanted.place {
            Place::Position(position) => position as usize - 1,
            Place::Name(_) => usize::MAX,
        };
        Self {
            dialect,
            indices: wanted.iter().map(index).collect(),
            width: None,
            header: "".into(),
        }
    }

    /// From the header that `text` begins with.
    pub fn of_header(wanted: &[Wanted], text: &str, dialect: Dialect) -> Result<Self> {
        let (mut names, end) = split_names(text, dialect)?;
        // Spreadsheets end every line with a delimiter or several.
        while names.last().is_some_and(String::is_empty) {
            names.pop();
        }
        let indices = wanted.iter().map(|wanted| wanted.index_among(&names));
        let indices = indices.collect::<Result<_>>()?;
        Ok(Self { dialect, indices, width: Some(names.len()), header: text[..end].to_owned() })
    }

    /// The same, with the delimiter that fits. Of several, it is the one that gives most fields.
    pub fn detect(wanted: &[Wanted], text: &str, trim: bool) -> Result<Self> {
        let mut dialects = DELIMITERS.map(|delimiter| Dialect { delimiter, trim });
        dialects.sort_by_cached_key(|dialect| {
            std::cmp::Reverse(split_names(text, *dialect).map_or(0, |(names, _)| names.len()))
        });
        let [likeliest, others @ ..] = dialects;
        Self::of_header(wanted, text, likeliest).or_else(|error| {
            let fit = |dialect| Self::of_header(wanted, text, dialect).ok();
            others.into_iter().find_map(fit).ok_or(error)
        })
    }
}

fn split_names(text: &str, dialect: Dialect) -> Result<(Vec<String>, usize)> {
    let dialect = Dialect { trim: true, ..dialect };
    let (mut spans, mut scratch) = (Vec::new(), String::new());
    let end = dialect.split(text, 0, &mut spans)?;
    let name = |span| match dialect.raw(text, span, &mut scratch) {
        Raw::Text(name) => name.trim().to_owned(),
        _ => String::new(),
    };
    Ok((spans.into_iter().map(name).collect(), end))
}

impl Wanted {
    fn index_among(&self, names: &[String]) -> Result<usize> {
        let column = &self.name;
        let wanted = match &self.place {
            Place::Name(name) => name.trim(),
            Place::Position(position) if *position as usize <= names.len() => {
                return Ok(*position as usize - 1);
            }
            Place::Position(position) => {
                bail!(
                    "column {column:?} reads field {position}, but the header has {}",
                    names.len()
                )
            }
        };
        // The closest spelling wins: `Pickup Time` serves for `pickup_time` only if no other does.
        let spellings: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, |name| {
            name.to_lowercase().replace(|it: char| it.is_whitespace() || "_-".contains(it), "")
        }];
        for spell in spellings {
            let spelling = spell(wanted);
            let mut matches = (0..names.len()).filter(|index| spell(&names[*index]) == spelling);
            match (matches.next(), matches.next()) {
                (None, _) => {}
                (Some(index), None) => return Ok(index),
                (Some(first), Some(second)) => bail!(
                    "column {column:?}: the header has {wanted:?} twice; set `from` to {} or {}",
                    first + 1,
                    second + 1
                ),
            }
        }
        let is_short = |name: &&String| name.len() <= 100;
        let mut known: Vec<&str> = names.iter().filter(is_short).map(String::as_str).collect();
        if !hint(wanted, known.iter().copied()).ends_with('?') {
            known.truncate(MOST_SUGGESTED_NAMES);
        }
        bail!("column {column:?}: the header has no {wanted:?}; {}", hint(wanted, known))
    }
}
