//! One instance's store: its limits, and the calls into it.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tracing::Level;
use wasmtime::component::Instance;
use wasmtime::{ResourceLimiter, Store, Trap, UpdateDeadline, WasmBacktrace};

use super::fault::Fault;
use super::wasi::Wasi;
use super::{Plugin, Setup};
use crate::budget::{Held, thread_time};
use crate::capability::{Grants, tables};
use crate::manifest::Limits;
use crate::terminal::shorten;

/// What a store or a linear memory costs the host, however little it holds.
const OVERHEAD_BYTES: usize = 512 << 10;
const MOST_FRAMES: usize = 12;

/// All that it takes to make an instance of a stage's plugin.
#[derive(Clone)]
pub struct Launch {
    pub plugin: Plugin,
    pub setup: Setup,
    pub grants: Arc<Grants>,
    pub limits: Limits,
    pub runtime: Handle,
    /// Ends a call that is running or waiting.
    pub abandon: CancellationToken,
}

/// The host's side of one instance.
pub(super) struct Guest {
    pub grants: Arc<Grants>,
    pub limits: Limits,
    pub runtime: Handle,
    pub abandon: CancellationToken,
    /// `None` until the plugin has opened.
    pub declared_tables: Option<Vec<tables::Declared>>,
    pub call: Call,
    pub wasi: Wasi,
    memory_bytes: usize,
    held: Held,
}

/// What one call has used so far.
#[derive(Default)]
pub(super) struct Call {
    /// The thread's processor time at the first tick. A frozen or busy host adds none to it.
    pub began: Option<Duration>,
    pub slept: Duration,
    pub table_writes: Vec<tables::Write>,
    pub table_bytes: usize,
    /// Held back until the call ends. If it traps, this is the panic's message.
    pub last_error: Option<String>,
}

pub(super) struct Running {
    pub store: Store<Guest>,
    pub instance: Instance,
}

impl Launch {
    pub(super) fn instantiate(&self) -> Result<Running, Fault> {
        let guest = Guest {
            grants: self.grants.clone(),
            limits: self.limits,
            runtime: self.runtime.clone(),
            abandon: self.abandon.clone(),
            declared_tables: None,
            call: Call::default(),
            memory_bytes: 0,
            wasi: Wasi::new(&self.grants),
            held: self.grants.budget.memory.hold(OVERHEAD_BYTES).map_err(Fault::OverBudget)?,
        };
        let mut store = Store::new(self.plugin.linked.engine(), guest);
        store.limiter(|guest| guest);
        store.set_hostcall_fuel(self.limits.output.0);
        store.epoch_deadline_callback(|mut store| store.data_mut().tick());
        let instance = call(&mut store, |store| self.plugin.linked.instantiate(store))?;
        Ok(Running { store, instance })
    }
}

/// Runs guest code with a fresh deadline.
pub(super) fn call<T>(
    store: &mut Store<Guest>,
    enter: impl FnOnce(&mut Store<Guest>) -> wasmtime::Result<T>,
) -> Result<T, Fault> {
    if store.data().abandon.is_cancelled() {
        return Err(Fault::Abandoned);
    }
    store.data_mut().call = Call::default();
    store.set_epoch_deadline(1);
    let result = enter(store);
    let guest = store.data_mut();
    let last_error = guest.call.last_error.take();
    guest.wasi.stdout.log_rest();
    match result {
        Ok(value) => {
            guest.wasi.stderr.log_rest();
            last_error.inspect(|message| guest.grants.log.write(Level::ERROR, message));
            Ok(value)
        }
        Err(error) => Err(guest.explain(error, last_error)),
    }
}

impl Guest {
    fn tick(&mut self) -> wasmtime::Result<UpdateDeadline> {
        self.grants.budget.cpu.pay(&self.abandon);
        if self.abandon.is_cancelled() {
            return Err(Fault::Abandoned.into());
        }
        self.check_deadline()?;
        Ok(UpdateDeadline::Continue(1))
    }

    pub(super) fn check_deadline(&mut self) -> Result<(), Fault> {
        let (now, deadline) = (thread_time(), self.limits.deadline);
        let ran = now.saturating_sub(*self.call.began.get_or_insert(now));
        if ran.saturating_add(self.call.slept) >= deadline.0 {
            let message = format!("a call ran past the stage's `limits.deadline` of {deadline}");
            return Err(Fault::Timeout(message));
        }
        Ok(())
    }

    fn explain(&self, error: wasmtime::Error, last_error: Option<String>) -> Fault {
        // An interpreter's frames say nothing of the script, whose SDK has named the place.
        let is_from_script = |said: &str| said.starts_with("raised ") || said.starts_with("threw ");
        let frames =
            error.downcast_ref().filter(|_| !last_error.as_deref().is_some_and(is_from_script));
        let backtrace = frames.map(describe_frames).unwrap_or_default();
        let cause = error.root_cause().to_string();
        let printed = self.wasi.stderr.take();
        let reason = match (error.downcast_ref::<Trap>(), last_error) {
            (Some(Trap::UnreachableCodeReached), Some(panic)) => format!("the plugin {panic}"),
            (Some(_), _) if printed.is_empty() => format!("the plugin stopped with a {cause}"),
            (Some(_), _) => format!("the plugin stopped with a {cause}; it printed: {printed}"),
            _ if cause.contains("too much data is being copied") => {
                format!(
                    "the plugin's result is over the stage's `limits.output` of {}",
                    self.limits.output
                )
            }
            _ if printed.is_empty() => cause,
            _ => format!("{cause}; the plugin printed: {printed}"),
        };
        error.downcast().unwrap_or(Fault::Trap { reason, backtrace })
    }

    /// A refused growth would end in a bare abort, so it is a trap that names the limit.
    fn grow(&mut self, bytes: usize) -> wasmtime::Result<bool> {
        if self.memory_bytes.saturating_add(bytes) > self.limits.memory.0 {
            wasmtime::bail!(
                "the plugin needs more than the stage's `limits.memory` of {}",
                self.limits.memory
            );
        }
        self.held.grow(bytes).map_err(Fault::OverBudget)?;
        self.memory_bytes += bytes;
        self.grants.counts.memory.add(bytes);
        Ok(true)
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        self.grants.counts.memory.subtract(self.memory_bytes);
    }
}

/// A line for each frame, leaving out Rust's machinery for panicking.
fn describe_frames(backtrace: &WasmBacktrace) -> String {
    let names = backtrace.frames().iter().filter_map(|frame| frame.func_name());
    let names = names.map(|name| format!("{:#}", rustc_demangle::demangle(&shorten(name, 1024))));
    let is_machinery =
        |name: &String| ["__rust", "::panicking::"].iter().any(|mark| name.contains(mark));
    let shown = names.skip_while(is_machinery).take(MOST_FRAMES);
    shown.map(|name| format!("\n    in {}", shorten(&name, 200))).collect()
}

impl ResourceLimiter for Guest {
    fn memory_growing(
        &mut self,
        from: usize,
        to: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if from == 0 {
            self.held.grow(OVERHEAD_BYTES).map_err(Fault::OverBudget)?;
        }
        self.grow(to.saturating_sub(from))
    }

    fn table_growing(
        &mut self,
        from: usize,
        to: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.grow(to.saturating_sub(from).saturating_mul(size_of::<usize>()))
    }

    fn instances(&self) -> usize {
        256
    }

    fn tables(&self) -> usize {
        64
    }

    /// Each memory reserves over 4 GiB of address space.
    fn memories(&self) -> usize {
        4
    }
}
