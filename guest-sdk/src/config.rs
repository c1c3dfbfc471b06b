//! Reading a stage's `config`.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_path_to_error::Segment;

use crate::{Error, Result, bail};

/// The config of a plugin that takes none.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NoConfig {}

pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    let mut deserializer = serde_json::Deserializer::from_str(json);
    serde_path_to_error::deserialize(&mut deserializer).map_err(|error| {
        let path = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(index.to_string()),
            Segment::Map { key } => Some(key.clone()),
            Segment::Enum { .. } | Segment::Unknown => None,
        });
        // The JSON is the host's rendering of the manifest, so its line and column help nobody.
        let message = error.inner().to_string();
        let message = message.rsplit_once(" at line ").map_or(&*message, |(text, _)| text);
        Error::new(reword(message)).at(path)
    })
}

/// Puts serde's messages in a manifest's terms.
fn reword(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let Some(name) = quoted.next() else { return message.to_owned() };
    if message.starts_with("unknown field") {
        format!("unknown config key {name:?}; {}", hint(name, quoted))
    } else if message.starts_with("unknown variant") {
        format!("unknown value {name:?}; {}", hint(name, quoted))
    } else if message.starts_with("missing field") {
        format!("the config needs {name:?}")
    } else {
        message.to_owned()
    }
}

/// The way out of a misspelt name: the nearest known one, or else all of them.
///
/// ```
/// assert_eq!(weir_sdk::hint("tips", ["fare", "tip"]), r#"did you mean "tip"?"#);
/// assert_eq!(weir_sdk::hint("zone", ["fare", "tip"]), r#"choose from "fare", "tip""#);
/// ```
pub fn hint<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let wrong = wrong.to_lowercase();
    let mut nearest = (0.8, None);
    let mut listed = Vec::new();
    for name in known {
        let likeness = strsim::jaro_winkler(&wrong, &name.to_lowercase());
        if likeness >= nearest.0 {
            nearest = (likeness, Some(name));
        }
        listed.push(format!("{name:?}"));
    }
    match nearest.1 {
        Some(name) => format!("did you mean {name:?}?"),
        None if listed.is_empty() => "there are none".to_owned(),
        None => format!("choose from {}", listed.join(", ")),
    }
}

/// A length of time in a config: `500ms`, `30s`, `3m`, `1h` or `2d`.
///
/// ```
/// let length: weir_sdk::Duration = "90s".parse()?;
/// assert_eq!(length.micros(), 90_000_000);
/// assert_eq!(length, weir_sdk::Duration::from_secs(90));
/// # Ok::<(), weir_sdk::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Duration(i64);

const UNITS: [(&str, i64); 5] = [
    ("d", 86_400_000_000),
    ("h", 3_600_000_000),
    ("m", 60_000_000),
    ("s", 1_000_000),
    ("ms", 1000),
];

/// A century, which leaves room to add durations to any time of the calendar.
const LONGEST: i64 = 36_500 * UNITS[0].1;

impl Duration {
    /// A length for a config's default.
    pub const fn from_secs(seconds: u32) -> Self {
        Self(seconds as i64 * 1_000_000)
    }

    /// The length in microseconds, the unit of timestamps.
    pub fn micros(self) -> i64 {
        self.0
    }
}

impl FromStr for Duration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        let (count, unit) = text.split_at(digits);
        let unit = UNITS.iter().find(|(name, _)| *name == unit.trim());
        let (Ok(count), Some((_, micros))) = (count.parse::<i64>(), unit) else {
            bail!("{text:?} is not a duration; write one like \"500ms\", \"3m\", \"1h\" or \"2d\"");
        };
        match count.checked_mul(*micros) {
            Some(micros) if micros <= LONGEST => Ok(Self(micros)),
            _ => bail!("{text:?} is too long; the most is \"36500d\""),
        }
    }
}

/// In the largest unit that fits, so that equal durations read the same.
impl fmt::Display for Duration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match UNITS.iter().find(|(_, micros)| self.0 != 0 && self.0 % micros == 0) {
            Some((unit, micros)) => write!(formatter, "{}{unit}", self.0 / micros),
            None => formatter.write_str("0s"),
        }
    }
}

impl Serialize for Duration {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Duration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map_err(serde::de::Error::custom)
    }
}

impl JsonSchema for Duration {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "pattern": "^[0-9]+ ?(ms|s|m|h|d)$" })
    }
}
