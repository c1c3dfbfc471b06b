//! Loopback sockets, with and without TLS.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use super::connection::{self, HANDSHAKE_TIMEOUT};
use super::directory::Identity;
use super::namespace::Namespace;

/// For each listener. Further clients wait in the socket's backlog.
const MOST_CONNECTIONS: usize = 512;

/// Below the ports that systems give to outgoing connections, one of which could otherwise hold
/// ours at the next start.
const FREE_PORTS: Range<u16> = 15_000..32_000;

pub async fn bind(port: Option<u16>, flag: &str) -> Result<TcpListener> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    if let Some(port) = port {
        return bind(port).await.with_context(|| {
            format!("cannot listen on port {port}; free it, or choose another with {flag}")
        });
    }
    for _ in 0..100 {
        if let Ok(listener) = bind(fastrand::u16(FREE_PORTS)).await {
            return Ok(listener);
        }
    }
    bail!("found no free port on 127.0.0.1; choose one with {flag}")
}

pub fn tls(identity: &Identity) -> Result<TlsAcceptor> {
    let configure = || -> Result<ServerConfig> {
        let certificate = CertificateDer::from_pem_slice(identity.certificate.as_bytes())?;
        let key = PrivateKeyDer::from_pem_slice(identity.private_key.as_bytes())?;
        // Two providers are compiled in, so rustls has no default.
        #[allow(deprecated, reason = "loopback has no need of post-quantum key exchange")]
        let provider = Arc::new(crypto::ring::default_provider());
        Ok(ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(vec![certificate], key)?)
    };
    let config = configure().context("the certificate is damaged; delete identity.json")?;
    Ok(TlsAcceptor::from(Arc::new(config)))
}

pub async fn serve(listener: TcpListener, tls: Option<TlsAcceptor>, namespace: Arc<Namespace>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < MOST_CONNECTIONS => match accepted {
                Ok((socket, peer)) => {
                    let served = serve_one(socket, tls.clone(), namespace.clone());
                    connections.spawn(async move {
                        if let Err(error) = served.await {
                            tracing::debug!(%peer, "connection ended: {error:#}");
                        }
                    });
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }
}

async fn serve_one(
    socket: TcpStream,
    tls: Option<TlsAcceptor>,
    namespace: Arc<Namespace>,
) -> Result<()> {
    socket.set_nodelay(true)?;
    match tls {
        Some(tls) => {
            let socket = timeout(HANDSHAKE_TIMEOUT, tls.accept(socket)).await??;
            connection::serve(Box::new(socket), namespace).await
        }
        None => connection::serve(Box::new(socket), namespace).await,
    }
}
