//! SIGINT and SIGTERM.

use crate::shutdown::Shutdown;

/// The first signal stops, and the second abandons.
pub(super) fn shutdown() -> Shutdown {
    let (shutdown, first_signal) = (Shutdown::default(), stop_requested());
    let Shutdown { stop, abandon } = shutdown.clone();
    tokio::spawn(async move {
        first_signal.await;
        let second_signal = stop_requested();
        tracing::info!("stopping after this epoch's commit; signal again to abandon it");
        stop.cancel();
        second_signal.await;
        abandon.cancel();
    });
    shutdown
}

/// Resolves at the next signal. From this call on, and not only once it is awaited, a signal no
/// longer kills the process.
#[cfg(unix)]
pub(super) fn stop_requested() -> impl Future<Output = ()> {
    use tokio::signal::unix::{SignalKind, signal};

    let listeners = signal(SignalKind::interrupt()).ok().zip(signal(SignalKind::terminate()).ok());
    async move {
        let Some((mut interrupt, mut terminate)) = listeners else {
            return std::future::pending().await;
        };
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(not(unix))]
pub(super) async fn stop_requested() {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}
