//! A component that has been compiled and linked.

use std::io::Read;
use std::sync::Arc;

use wasmtime::component::InstancePre;

use super::bindings::{keyed, transform};
use super::bundled::BUNDLED;
use super::code::Code;
use super::engine::Sandbox;
use super::guest::Guest;
use crate::disk::Place;
use crate::error::describe;
use crate::manifest::{Scope, Size};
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
    code: Arc<Code>,
}

#[derive(Clone)]
pub(super) enum Exports {
    Transform(transform::GuestIndices),
    Keyed(keyed::GuestIndices),
}

impl Plugin {
    /// Whether a stage's `plugin` is the path of a file, and not a bundled name.
    pub fn is_path(name: &str) -> bool {
        name.contains(['/', '\\', '.'])
    }

    /// Of its file, in hex.
    pub fn sha256(&self) -> &str {
        &self.code.sha256
    }

    pub fn kind(&self) -> Kind {
        match self.exports {
            Exports::Transform(_) => Kind::Transform,
            Exports::Keyed(_) => Kind::Keyed,
        }
    }
}

impl Sandbox {
    /// Loads the bundled plugin `name`, or else the file at `path`, which is `name` made absolute.
    pub fn load(&self, name: &str, path: &Place, scope: &Scope) -> Result<Plugin, String> {
        if let Some((_, wasm)) = BUNDLED.iter().find(|(bundled, _)| *bundled == name) {
            return self.load_bytes(name, wasm, &Scope::default());
        }
        if !Plugin::is_path(name) {
            let hint = suggest::hint(name, BUNDLED.iter().map(|(bundled, _)| *bundled));
            return Err(format!(
                "no bundled plugin {name:?}; {hint} (your own is a path that ends in .wasm)"
            ));
        }
        let unreadable = |why: std::io::Error| {
            format!("cannot read {path}: {why}; a plugin's path is relative to the manifest")
        };
        let file = path.metadata().map_err(unreadable)?;
        if !file.is_file() {
            return Err(format!("{path} is not a file; give the path of a built component"));
        }
        let bytes = check_size(name, file.len(), scope)?;
        let _held = scope.budget.memory.hold(bytes).map_err(|over| over.to_string())?;
        let mut wasm = Vec::with_capacity(bytes);
        path.open()
            .and_then(|it| it.take(file.len()).read_to_end(&mut wasm))
            .map_err(unreadable)?;
        self.load_bytes(name, &wasm, scope)
    }

    /// Compiles and links a component. This blocks.
    pub fn load_bytes(&self, name: &str, wasm: &[u8], scope: &Scope) -> Result<Plugin, String> {
        check_size(name, wasm.len() as u64, scope)?;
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
        let code = self.code_of(wasm, scope).map_err(|why| format!("{name:?} {why}"))?;
        let unfit = |error: wasmtime::Error| {
            let why = describe(&error.into());
            format!(
                "{name:?} does not fit the interface weir:plugin@1: {why}; build it against this version's wit/"
            )
        };
        let linked = self.linker.instantiate_pre(&code.component).map_err(unfit)?;
        let is_keyed = (code.component.component_type().exports(&self.engine))
            .any(|(export, _)| export.starts_with("weir:plugin/keyed-plugin"));
        let exports = match is_keyed {
            true => keyed::GuestIndices::new(&linked).map(Exports::Keyed),
            false => transform::GuestIndices::new(&linked).map(Exports::Transform),
        };
        Ok(Plugin { exports: exports.map_err(unfit)?, linked, code })
    }
}

fn check_size(name: &str, bytes: u64, scope: &Scope) -> Result<usize, String> {
    let (most, limit) = match &scope.tenant {
        Some(tenant) => (tenant.limits.component, "the tenant's `limits.component`"),
        None => (MOST_COMPONENT_BYTES, "the limit"),
    };
    (usize::try_from(bytes).ok().filter(|bytes| *bytes <= most.0)).ok_or_else(|| {
        format!("{name:?} has {bytes} bytes, over {limit} of {most}; make it smaller")
    })
}
