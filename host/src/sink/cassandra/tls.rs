//! TLS for a driver that knows a node only by its IP address.
//!
//! Cosmos DB's certificate has names and no address. So where `hosts` has names, a node must prove
//! that it has one of those.

use std::net::IpAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::{
    ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme, crypto,
};

/// Trusts the system's roots, or those in `SSL_CERT_FILE`. Each of `hosts` may have a port.
pub(super) fn config(hosts: &[String]) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    // Two providers are compiled in, so rustls has no default.
    #[allow(deprecated, reason = "Cassandra and Cosmos DB have no post-quantum key exchange")]
    let provider = Arc::new(crypto::ring::default_provider());
    let standard = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone());
    let standard = standard.build().context("no certificate is trusted; set SSL_CERT_FILE")?;
    let names = hosts.iter().filter(|host| host.parse::<IpAddr>().is_err()).filter_map(|host| {
        let name = ServerName::try_from(host.split(':').next()?.to_owned()).ok()?;
        matches!(name, ServerName::DnsName(_)).then_some(name)
    });
    let verifier = Arc::new(ByName { standard, names: names.collect() });
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    Ok(Arc::new(
        builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth(),
    ))
}

#[derive(Debug)]
struct ByName {
    standard: Arc<WebPkiServerVerifier>,
    /// With none, a node must prove its address.
    names: Vec<ServerName<'static>>,
}

impl ServerCertVerifier for ByName {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        address: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let verify = |name: &ServerName<'_>| {
            self.standard.verify_server_cert(certificate, chain, name, ocsp, now)
        };
        self.names.iter().map(verify).reduce(Result::or).unwrap_or_else(|| verify(address))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.standard.verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.standard.verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.standard.supported_verify_schemes()
    }
}
