//! Gives each connection a thread and a runtime of its own.
//!
//! The AMQP library spawns tasks that nobody can stop: after a network cut they keep the socket,
//! and can spin while they wait for a goodbye. It also resolves names by blocking, and panics on
//! some annotations. Dropping a private runtime ends all of that, and while it lives an event
//! passes through the library's three tasks without changing threads.

use std::thread;

use tokio::runtime::Builder;
use tokio::sync::oneshot;

use super::fault::Fault;

/// The codec recurses into nested values, and an event of 1 MB can nest half a million deep. This is
/// only address space until such an event comes.
const STACK_BYTES: usize = 1 << 30;

/// A machine with little memory may refuse to reserve the large stack.
fn thread() -> thread::Builder {
    let plain = || thread::Builder::new().name("event-hubs".to_owned());
    let roomy = || plain().stack_size(STACK_BYTES);
    if roomy().spawn(|| {}).is_ok_and(|trial| trial.join().is_ok()) { roomy() } else { plain() }
}

/// Runs `work` to its end, or until the returned future is dropped.
pub async fn isolated<T, F>(work: impl FnOnce() -> F + Send + 'static) -> Result<T, Fault>
where
    T: Send + 'static,
    F: Future<Output = Result<T, Fault>>,
{
    let cannot_start = |error| Fault::Passing(format!("cannot start a connection: {error}"));
    let (mut sender, receiver) = oneshot::channel();
    let span = tracing::Span::current();
    let run = move || {
        let _inside = span.enter();
        let outcome = match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime.block_on(async {
                tokio::select! {
                    outcome = work() => Some(outcome),
                    () = sender.closed() => None,
                }
            }),
            Err(error) => Some(Err(cannot_start(error))),
        };
        if let Some(outcome) = outcome {
            sender.send(outcome).ok();
        }
    };
    thread().spawn(run).map_err(cannot_start)?;
    receiver.await.unwrap_or_else(|_| {
        Err(Fault::Lasting("the AMQP client panicked on something that the hub sent".to_owned()))
    })
}
