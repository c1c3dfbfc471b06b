//! JSON Schemas of the two manifests, for editors. They come from the types that read them.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::Value;

use super::stage::Names;
use super::units::{Count, Rate, Size, Span, SpanOrNever};
use super::{Root, Start, host};
use crate::secret::Secret;

pub fn of_pipeline() -> Value {
    generate::<Root>()
}

pub fn of_host() -> Value {
    generate::<host::Root>()
}

/// Draft 7 is the newest that TOML editors agree on.
fn generate<T: JsonSchema>() -> Value {
    SchemaSettings::draft07().into_generator().into_root_schema_for::<T>().to_value()
}

/// For types that are read from text of their own form. Any such text may hold a `${...}`.
macro_rules! written_as {
    ($($type:ident: $schema:tt,)+) => {$(
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn inline_schema() -> bool {
                true
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )+};
}

written_as! {
    Span: { "type": "string", "pattern": r"^\d+ *(ms|s|m|h|d)$|\$\{", "examples": ["500ms", "3m"] },
    SpanOrNever: { "type": "string", "pattern": r"^(\d+ *(ms|s|m|h|d)|never)$|\$\{" },
    Size: { "type": "string", "pattern": r"^\d+ *([KMG]i?)?B$|\$\{", "examples": ["512MiB"] },
    Count: { "type": ["integer", "string"], "minimum": 1 },
    Rate: { "type": ["number", "string"], "examples": ["10/s", "600/m"] },
    Start: { "type": "string", "examples": ["earliest", "latest", "2026-01-31T08:00:00Z"] },
    Names: { "type": ["string", "array"], "items": { "type": "string" } },
    Secret: { "type": "string" },
}
