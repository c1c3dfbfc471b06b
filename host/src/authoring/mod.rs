//! A plugin's project: made from a template, built into a component, and tested in the sandbox.

mod about;
pub mod cases;
mod files;
mod grants;
mod javascript;
mod language;
mod project;
mod python;
mod rust;
mod scaffold;
mod sdk;
mod tool;

pub use grants::Rehearsal;
pub use language::Language;
pub use project::Project;
pub use rust::install_toolchain;
pub use scaffold::{Template, scaffold};
