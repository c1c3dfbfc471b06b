//! WASI with nothing granted. What a guest prints goes to its log, and its sleeps count against
//! its deadline.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tracing::Level;
use wasmtime::component::{HasSelf, Linker, Resource, ResourceTable};
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::clocks::WasiClocksView;
use wasmtime_wasi::p2::bindings::clocks::monotonic_clock;
use wasmtime_wasi::p2::{DynPollable, OutputStream, Pollable, StreamError, StreamResult};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use super::fault::MOST_MESSAGE_BYTES;
use super::guest::Guest;
use crate::capability::Grants;

const MOST_RESOURCES: usize = 1024;
const MOST_RANDOM_BYTES: u64 = 1 << 20;
const MOST_WRITE_BYTES: usize = 64 << 10;

pub(super) fn add_to_linker(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    wasmtime_wasi::p2::add_to_linker_sync(linker)?;
    linker.allow_shadowing(true);
    monotonic_clock::add_to_linker::<_, HasSelf<_>>(linker, |guest| guest)?;
    linker.allow_shadowing(false);
    Ok(())
}

pub(super) struct Wasi {
    context: WasiCtx,
    resources: ResourceTable,
    pub stdout: Printed,
    pub stderr: Printed,
}

impl Wasi {
    pub(super) fn new(grants: &Arc<Grants>) -> Self {
        let printed = |level| Printed { grants: grants.clone(), level, held: Arc::default() };
        let (stdout, stderr) = (printed(Level::INFO), printed(Level::WARN));
        let context = WasiCtx::builder()
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MOST_RANDOM_BYTES)
            .stdout(stdout.clone())
            .stderr(stderr.clone())
            .build();
        let mut resources = ResourceTable::new();
        resources.set_max_capacity(MOST_RESOURCES);
        Self { context, resources, stdout, stderr }
    }
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi.context, table: &mut self.wasi.resources }
    }
}

/// Nothing interrupts a sleep, so it is counted when it is asked for.
impl monotonic_clock::Host for Guest {
    fn now(&mut self) -> wasmtime::Result<u64> {
        self.clocks().now()
    }

    fn resolution(&mut self) -> wasmtime::Result<u64> {
        self.clocks().resolution()
    }

    fn subscribe_instant(&mut self, when: u64) -> wasmtime::Result<Resource<DynPollable>> {
        let now = self.now()?;
        self.subscribe_duration(when.saturating_sub(now))
    }

    fn subscribe_duration(&mut self, nanos: u64) -> wasmtime::Result<Resource<DynPollable>> {
        self.call.slept = self.call.slept.saturating_add(Duration::from_nanos(nanos));
        self.check_deadline()?;
        self.clocks().subscribe_duration(nanos)
    }
}

/// A standard stream. Its last lines are held until the call ends, as they may explain a trap.
#[derive(Clone)]
pub(super) struct Printed {
    grants: Arc<Grants>,
    level: Level,
    held: Arc<Mutex<Vec<u8>>>,
}

impl Printed {
    pub(super) fn take(&self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut *self.held.lock())).trim().to_owned()
    }

    pub(super) fn log_rest(&self) {
        self.log(&self.take());
    }

    fn log(&self, text: &str) {
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            self.grants.log.write(self.level, line);
        }
    }
}

impl OutputStream for Printed {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        if bytes.len() > MOST_WRITE_BYTES {
            return Err(StreamError::trap("the plugin printed more than `check-write` allowed"));
        }
        let mut held = self.held.lock();
        held.extend_from_slice(&bytes);
        if let Some(excess) = held.len().checked_sub(MOST_MESSAGE_BYTES) {
            let line_end = memchr::memchr(b'\n', &held[excess..]);
            let end = line_end.map_or(held.len(), |line_end| excess + line_end + 1);
            self.log(&String::from_utf8_lossy(held.drain(..end).as_slice()));
        }
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(MOST_WRITE_BYTES)
    }
}

#[async_trait::async_trait]
impl Pollable for Printed {
    async fn ready(&mut self) {}
}

impl IsTerminal for Printed {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Printed {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 would use this, and it is not linked.
    fn async_stream(&self) -> Box<dyn tokio::io::AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}
