//! Write Weir plugins in Rust.
//!
//! The shortest plugin is a function from one row to another:
//!
//! ```
//! # #![forbid(unsafe_code)]
//! use weir_sdk::{Result, Row};
//!
//! #[derive(Row)]
//! struct Reading { device: String, celsius: f64 }
//!
//! #[derive(Row)]
//! struct Converted { device: String, fahrenheit: f64 }
//!
//! fn convert(row: Reading) -> Result<Converted> {
//!     Ok(Converted { device: row.device, fahrenheit: row.celsius * 1.8 + 32.0 })
//! }
//! weir_sdk::export_rows!(convert);
//! # fn main() {}
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Map, filter or split rows | [`export_rows!`] |
//! | Take a config, or work on whole columns | [`Transform`] |
//! | Keep state by key, with timers | [`Keyed`] |
//! | Reach outside the sandbox | [`files`], [`http`], [`tables`], [`log`], [`metrics`] |
//! | Test with `cargo test` | [`testing`] |

#![deny(missing_docs)]

mod batch;
mod bindings;
mod bitmap;
mod builder;
mod capability;
mod column;
mod compact;
mod config;
mod error;
mod export;
mod gather;
mod keyed;
mod row;
mod row_function;
mod schema;
mod setup;
mod slices;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
mod transform;
mod value;

pub use batch::{Batch, BatchBuilder};
pub use builder::ColumnBuilder;
pub use capability::{files, http, log, metrics, tables};
pub use column::Column;
pub use config::{Duration, NoConfig, hint};
pub use error::{Error, Result};
pub use gather::ColumnView;
pub use keyed::{Emitter, Entry, Key, Keyed, KeyedInput, Origin, Progress, State};
pub use row::{Cell, Date, Json, Row, RowReader, Timestamp};
pub use schema::{DataType, Field, Schema};
pub use setup::{Port, Setup};
pub use slices::Slices;
pub use transform::{Input, Output, Transform};
pub use value::Value;
pub use weir_sdk_derive::Row;

/// What the export macros expand to. Not for direct use.
#[doc(hidden)]
pub mod __private {
    pub use crate::bindings::{keyed, transform, wit};
    pub use crate::export::{Running, config_schema};
    pub use crate::keyed::KeyedDriver;
    pub use crate::row_function::RowFunction;
    pub use crate::transform::TransformDriver;
}
