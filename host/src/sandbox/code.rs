//! Compiled components in memory. A tenant's pipelines share one copy of each.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use wasmtime::component::Component;

use super::compiler::compile_in_child;
use super::engine::Sandbox;
use crate::budget::Held;
use crate::error::describe;
use crate::manifest::Scope;

/// A component that did not compile is not tried again for this long.
const REMEMBER_FAILURE: Duration = Duration::from_secs(600);
const MOST_FAILURES: usize = 256;

pub(super) struct Code {
    pub component: Component,
    /// Of the `.wasm` file, in hex.
    pub sha256: String,
    _held: Held,
}

/// By tenant. The host's own are under `None`.
#[derive(Default)]
pub(super) struct Shelves(Mutex<HashMap<Option<String>, Arc<Shelf>>>);

#[derive(Default)]
struct Shelf {
    /// By SHA-256, as are the failures.
    in_use: Mutex<HashMap<String, Weak<Code>>>,
    /// Locked while compiling, so a tenant has one compiler at a time.
    failures: Mutex<HashMap<String, (Instant, String)>>,
}

impl Sandbox {
    /// This blocks while it compiles.
    pub(super) fn code_of(&self, wasm: &[u8], scope: &Scope) -> Result<Arc<Code>, String> {
        let tenant = scope.tenant.as_deref();
        let owner = tenant.map(|tenant| tenant.name.clone());
        let shelf = self.shelves.0.lock().entry(owner).or_default().clone();
        let sha256 = hex::encode(Sha256::digest(wasm));
        let find = || shelf.in_use.lock().get(&sha256).and_then(Weak::upgrade);
        if let Some(code) = find() {
            return Ok(code);
        }
        let mut failures = shelf.failures.lock();
        if let Some(code) = find() {
            return Ok(code);
        }
        failures.retain(|_, (failed_at, _)| failed_at.elapsed() < REMEMBER_FAILURE);
        if let Some((_, why)) = failures.get(&sha256) {
            return Err(why.clone());
        }
        let compiled = self.cache.get_or_compile(&self.engine, &sha256, || match tenant {
            Some(tenant) => compile_in_child(wasm, &tenant.limits),
            None => Ok(self.engine.precompile_component(wasm)?),
        });
        let component = compiled.map_err(|error| {
            let why = format!("does not compile: {}", describe(&error));
            if failures.len() < MOST_FAILURES && !error.is::<std::io::Error>() {
                failures.insert(sha256.clone(), (Instant::now(), why.clone()));
            }
            why
        })?;
        let image = component.image_range();
        let held = scope.budget.memory.hold(image.end.addr() - image.start.addr());
        let _held = held.map_err(|over| format!("cannot be loaded: {over}"))?;
        let code = Arc::new(Code { component, sha256: sha256.clone(), _held });
        let mut in_use = shelf.in_use.lock();
        in_use.retain(|_, code| code.strong_count() > 0);
        in_use.insert(sha256, Arc::downgrade(&code));
        Ok(code)
    }
}
