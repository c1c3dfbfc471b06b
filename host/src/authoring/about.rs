//! What a Python or JavaScript project says about itself. Its SDK gets this as JSON.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::Usage;

#[derive(Deserialize, Serialize)]
pub(super) struct Package {
    name: String,
    #[serde(default)]
    version: String,
    #[serde(default)]
    description: String,
}

/// Weir's own table in the project's file.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    pub kind: World,
}

/// The tools need it before they run any of the plugin's code.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum World {
    Transform,
    Keyed,
}

#[derive(Serialize)]
pub(super) struct About {
    #[serde(flatten)]
    pub package: Package,
    #[serde(flatten)]
    pub settings: Settings,
}

/// Reads the project's file. `needs` is what a file that does not parse should have.
pub(super) fn read<T, E: Display>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, E>,
    needs: &str,
) -> Result<T, Usage> {
    let file = path.display();
    let text =
        fs::read_to_string(path).map_err(|why| Usage(format!("cannot read {file}: {why}")))?;
    parse(&text)
        .map_err(|why| Usage(format!("{file}: {}\nit needs {needs}", why.to_string().trim_end())))
}
