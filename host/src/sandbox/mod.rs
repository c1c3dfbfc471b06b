//! Runs plugins as WebAssembly components, within limits.
//!
//! Whatever a guest returns is untrusted. It is checked in [`lift`], and a broken rule ends the
//! guest, never the host.

mod bindings;
mod bundled;
mod cache;
mod code;
pub mod compiler;
pub mod describe;
mod engine;
mod fault;
mod guest;
mod imports;
mod keyed;
mod lift;
mod lower;
mod opened;
mod plugin;
mod transform;
mod wasi;

pub use engine::Sandbox;
pub use fault::Fault;
pub use guest::Launch;
pub use keyed::{Emitted, Entry, KeyedInstance};
pub use lift::Refusal;
pub use opened::{Input, Opened, Setup};
pub use plugin::{Kind, Plugin};
pub use transform::{TransformInstance, Transformed};
