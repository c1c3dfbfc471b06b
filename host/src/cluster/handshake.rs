//! Turns a socket into an encrypted stream to someone who knows the secret.
//!
//! The certificate is made at each start, and shows nothing. Instead each side sends an HMAC, keyed
//! by the secret, of a value that TLS derives from the session's own keys. Someone in the middle has
//! two sessions with different values, and so has nothing to pass on. The side that dials proves
//! itself first, so a stranger who connects learns nothing.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::version::TLS13;
use tokio_rustls::rustls::{
    CipherSuite, ClientConfig, DigitallySignedStruct, Error, ServerConfig, SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use crate::secret::Secret;

const SERVER_NAME: &str = "weir";
const EXPORTER_LABEL: &[u8] = b"EXPORTER-weir-cluster";

/// Each side's proof has its role in it, so that it cannot be sent back.
const DIALLER: &[u8] = b"dialler";
const LISTENER: &[u8] = b"listener";

pub(super) type Stream = TlsStream<TcpStream>;
type Digest = [u8; 32];

pub(super) struct Credentials {
    secret: Secret,
    acceptor: TlsAcceptor,
    connector: TlsConnector,
}

impl Credentials {
    pub(super) fn new(secret: Secret) -> Result<Self> {
        // Two providers are compiled in, so rustls has no default.
        #[allow(deprecated, reason = "the other provider is built with little optimisation")]
        let mut provider = crypto::ring::default_provider();
        // The fastest of TLS 1.3's ciphers goes first.
        provider
            .cipher_suites
            .sort_by_key(|it| it.suite() != CipherSuite::TLS13_AES_128_GCM_SHA256);
        let provider = Arc::new(provider);
        let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        let mut server = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key.into())?;
        server.send_tls13_tickets = 0;
        let verifier = Arc::new(AnyCertificate(provider.signature_verification_algorithms));
        let client = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(verifier)
            .with_no_client_auth();
        Ok(Self { secret, acceptor: Arc::new(server).into(), connector: Arc::new(client).into() })
    }

    pub(super) async fn dial(&self, socket: TcpStream) -> Result<Stream> {
        socket.set_nodelay(true)?;
        let stream = self.connector.connect(SERVER_NAME.try_into()?, socket).await?;
        let session = stream.get_ref().1.export_keying_material([0; 32], EXPORTER_LABEL, None)?;
        let mut stream = Stream::from(stream);
        self.prove(&mut stream, DIALLER, &session).await?;
        self.verify(&mut stream, LISTENER, &session).await?;
        Ok(stream)
    }

    pub(super) async fn accept(&self, socket: TcpStream) -> Result<Stream> {
        socket.set_nodelay(true)?;
        let stream = self.acceptor.accept(socket).await?;
        let session = stream.get_ref().1.export_keying_material([0; 32], EXPORTER_LABEL, None)?;
        let mut stream = Stream::from(stream);
        self.verify(&mut stream, DIALLER, &session).await?;
        self.prove(&mut stream, LISTENER, &session).await?;
        Ok(stream)
    }

    fn proof(&self, role: &[u8], session: &Digest) -> Result<Digest> {
        let mac = Hmac::<Sha256>::new_from_slice(self.secret.expose().as_bytes())?;
        Ok(mac.chain_update(role).chain_update(session).finalize().into_bytes().into())
    }

    async fn prove(&self, stream: &mut Stream, role: &[u8], session: &Digest) -> Result<()> {
        stream.write_all(&self.proof(role, session)?).await?;
        Ok(stream.flush().await?)
    }

    async fn verify(&self, stream: &mut Stream, role: &[u8], session: &Digest) -> Result<()> {
        const UNPROVEN: &str = "it has not shown the same WEIR_CLUSTER_SECRET";
        let mut given = Digest::default();
        stream.read_exact(&mut given).await.ok().context(UNPROVEN)?;
        ensure!(bool::from(given.ct_eq(&self.proof(role, session)?)), UNPROVEN);
        Ok(())
    }
}

#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(Error::General("nodes speak TLS 1.3".to_owned()))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
