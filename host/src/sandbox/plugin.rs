//! A component that has been compiled and linked.

use std::borrow::Cow;
use std::io::Read;

use wasmtime::component::InstancePre;

use super::bindings::{keyed, transform};
use super::bundled::BUNDLED;
use super::engine::Sandbox;
use super::guest::Guest;
use crate::disk::Place;
use crate::error::describe;
use crate::manifest::Size;
use crate::suggest;

const MOST_COMPONENT_BYTES: Size = Size(128 << 20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Transform,
    Keyed,
}

/// Cloning shares the code. Each worker makes its own instance.
#[derive(Clone)]
pub struct Plugin {
    pub(super) linked: InstancePre<Guest>,
    pub(super) exports: Exports,
}

#[derive(Clone)]
pub(super) enum Exports {
    Transform(transform::GuestIndices),
    Keyed(keyed::GuestIndices),
}

impl Plugin {
    pub fn kind(&self) -> Kind {
        match self.exports {
            Exports::Transform(_) => Kind::Transform,
            Exports::Keyed(_) => Kind::Keyed,
        }
    }
}

impl Sandbox {
    /// Loads the bundled plugin `name`, or else the file at `path`, which is `name` made absolute.
    pub fn load(&self, name: &str, path: &Place) -> Result<Plugin, String> {
        let wasm = read(name, path)?;
        match wasm.get(..8) {
            Some([0, b'a', b's', b'm', _, _, 1, 0]) => {}
            Some([0, b'a', b's', b'm', ..]) => {
                return Err(format!(
                    "{name:?} is a core WebAssembly module; make it a component, as docs/writing-plugins.md shows"
                ));
            }
            _ => {
                return Err(format!(
                    "{name:?} is not WebAssembly; give the path of a built component"
                ));
            }
        }
        let component = (self.cache.compile(&self.engine, &wasm))
            .map_err(|error| format!("{name:?} does not compile: {}", describe(&error)))?;
        let unfit = |error: wasmtime::Error| {
            let why = describe(&error.into());
            format!(
                "{name:?} does not fit the interface weir:plugin@1: {why}; build it against this version's wit/"
            )
        };
        let linked = self.linker.instantiate_pre(&component).map_err(unfit)?;
        let is_keyed = (component.component_type().exports(&self.engine))
            .any(|(export, _)| export.starts_with("weir:plugin/keyed-plugin"));
        let exports = match is_keyed {
            true => keyed::GuestIndices::new(&linked).map(Exports::Keyed),
            false => transform::GuestIndices::new(&linked).map(Exports::Transform),
        };
        Ok(Plugin { exports: exports.map_err(unfit)?, linked })
    }
}

fn read(name: &str, path: &Place) -> Result<Cow<'static, [u8]>, String> {
    if let Some((_, wasm)) = BUNDLED.iter().find(|(bundled, _)| *bundled == name) {
        return Ok(Cow::Borrowed(wasm));
    }
    if !name.contains(['/', '\\', '.']) {
        let hint = suggest::hint(name, BUNDLED.iter().map(|(bundled, _)| *bundled));
        return Err(format!(
            "no bundled plugin {name:?}; {hint} (your own is a path that ends in .wasm)"
        ));
    }
    let unreadable = |why: std::io::Error| {
        format!("cannot read {}: {why}; a plugin's path is relative to the manifest", path)
    };
    let file = path.metadata().map_err(unreadable)?;
    if !file.is_file() || file.len() > MOST_COMPONENT_BYTES.0 as u64 {
        return Err(format!("{} must be a .wasm file of at most {MOST_COMPONENT_BYTES}", path));
    }
    let mut wasm = Vec::new();
    path.open().and_then(|it| it.take(file.len()).read_to_end(&mut wasm)).map_err(unreadable)?;
    Ok(Cow::Owned(wasm))
}
