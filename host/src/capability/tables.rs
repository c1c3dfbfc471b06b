//! Delta tables that a plugin writes beside its output.

use indexmap::IndexMap;

use crate::batch::{Batch, Schema};
use crate::error::Usage;
use crate::manifest::{Location, Manifest, Stage};
use crate::suggest;

pub struct Tables {
    locations: IndexMap<String, Location>,
}

/// A granted table, with the schema that the plugin gave it when it opened.
#[derive(Clone, Debug, PartialEq)]
pub struct Declared {
    pub alias: String,
    pub location: Location,
    pub schema: Schema,
}

/// Rows that a call wrote. They reach the table only if that call succeeds.
pub struct Write {
    /// An index into the plugin's declared tables.
    pub table: usize,
    pub batch: Batch,
}

impl Tables {
    pub(super) fn grant(manifest: &Manifest, name: &str, stage: &Stage) -> Result<Self, Usage> {
        let locate = |(alias, path): (&String, &String)| {
            Ok((
                alias.clone(),
                manifest.location(&["stage", name, "allow", "tables", alias], path)?,
            ))
        };
        Ok(Self { locations: stage.allow.tables.iter().map(locate).collect::<Result<_, Usage>>()? })
    }

    pub fn declare(&self, alias: String, schema: Schema) -> Result<Declared, String> {
        match self.locations.get(&alias) {
            Some(location) => Ok(Declared { location: location.clone(), alias, schema }),
            None if self.locations.is_empty() => Err(format!(
                "the plugin writes the table {alias:?}, which is not granted; add \
                 `allow.tables = {{ {alias:?} = \"PATH\" }}` to the stage"
            )),
            None => Err(format!(
                "the plugin writes the table {alias:?}, which is not in `allow.tables`; {}",
                suggest::hint(&alias, self.locations.keys().map(String::as_str))
            )),
        }
    }
}
