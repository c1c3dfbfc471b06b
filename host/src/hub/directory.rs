//! The server's folder: its lock, its identity and the `env` file.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::auth::KEY_NAME;
use crate::error::Usage;
use crate::secret::Secret;

const CERTIFICATE: &str = "certificate.pem";
const ENV: &str = "env";
const IDENTITY: &str = "identity.json";

/// A folder that no other server uses while a clone of this lives.
#[derive(Clone)]
pub struct Directory {
    path: PathBuf,
    _lock: Arc<File>,
}

impl Directory {
    pub fn lock(path: &Path) -> Result<Self> {
        let open = || {
            fs::create_dir_all(path)?;
            let path = std::path::absolute(path)?;
            File::create(path.join("lock")).map(|lock| (path, lock))
        };
        let (path, lock) = open().with_context(|| format!("cannot use the folder {path:?}"))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                bail!("another hub is using {path:?}; stop it, or choose another folder")
            }
            Err(TryLockError::Error(error)) => bail!("cannot lock {path:?}: {error}"),
        }
        // The file says "ready", so one from an earlier run must not be seen while the logs load.
        match fs::remove_file(path.join(ENV)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => Ok(Self { path, _lock: Arc::new(lock) }),
        }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }

    /// Replaces a file atomically. Only its owner may read it.
    pub fn write(&self, name: impl AsRef<Path>, contents: &[u8]) -> Result<()> {
        let path = self.join(name);
        let write = || -> std::io::Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(&self.path)?;
            file.write_all(contents)?;
            file.persist(&path)?;
            Ok(())
        };
        write().with_context(|| format!("cannot write {path:?}"))
    }

    pub fn read_json<T: DeserializeOwned>(&self, name: impl AsRef<Path>) -> Result<Option<T>> {
        let path = self.join(name);
        match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes)
                .with_context(|| format!("{path:?} is damaged; delete it to start afresh")),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error).with_context(|| format!("cannot read {path:?}")),
        }
    }

    pub fn env(&self, key: &Secret, port: u16, plain_port: u16) -> Result<Vec<(String, String)>> {
        let certificate = self.join(CERTIFICATE);
        let Some(certificate) = certificate.to_str().filter(|path| !path.contains(['\n', '\r']))
        else {
            let path = &self.path;
            bail!(Usage(format!("{path:?} does not fit on a line of text; choose another folder")));
        };
        let connection = |port| {
            let key = key.expose();
            format!(
                "Endpoint=sb://localhost:{port};SharedAccessKeyName={KEY_NAME};SharedAccessKey={key}"
            )
        };
        let emulator = connection(plain_port) + ";UseDevelopmentEmulator=true";
        Ok(vec![
            ("WEIR_HUB_CONNECTION".to_owned(), connection(port)),
            ("SSL_CERT_FILE".to_owned(), certificate.to_owned()),
            ("WEIR_HUB_EMULATOR_CONNECTION".to_owned(), emulator),
        ])
    }

    pub fn publish(&self, env: &[(String, String)]) -> Result<()> {
        let lines: String = env.iter().map(|(name, value)| format!("{name}={value}\n")).collect();
        self.write(ENV, lines.as_bytes())
    }
}

/// What must outlive a restart for clients to find and trust the server again.
#[derive(Serialize, Deserialize)]
pub struct Identity {
    shared_access_key: String,
    /// Self-signed and not a CA, so trusting it trusts nothing but this server.
    pub certificate: String,
    pub private_key: String,
    pub port: Option<u16>,
    pub plain_port: Option<u16>,
}

impl Identity {
    pub fn load_or_make(directory: &Directory) -> Result<Self> {
        if let Some(identity) = directory.read_json(IDENTITY)? {
            return Ok(identity);
        }
        let names = ["localhost".to_owned(), "127.0.0.1".to_owned()];
        let made = rcgen::generate_simple_self_signed(names)?;
        let random = [Uuid::new_v4().into_bytes(), Uuid::new_v4().into_bytes()].concat();
        Ok(Self {
            shared_access_key: BASE64_STANDARD.encode(random),
            certificate: made.cert.pem(),
            private_key: made.signing_key.serialize_pem(),
            port: None,
            plain_port: None,
        })
    }

    pub fn save(&self, directory: &Directory) -> Result<()> {
        directory.write(IDENTITY, &serde_json::to_vec_pretty(self)?)?;
        directory.write(CERTIFICATE, self.certificate.as_bytes())
    }

    pub fn key(&self) -> Secret {
        Secret::new(&self.shared_access_key)
    }
}
