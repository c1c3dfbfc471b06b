//! A signed-in connection, and its sending links.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use fe2o3_amqp::connection::{ConnectionHandle, OpenError};
use fe2o3_amqp::sasl_profile::SaslProfile;
use fe2o3_amqp::session::SessionHandle;
use fe2o3_amqp::{Connection, Sendable, Session};
use fe2o3_amqp_cbs::client::CbsClient;
use fe2o3_amqp_cbs::token::CbsToken;
use fe2o3_amqp_types::messaging::{Batch, Data, Message, Outcome, Rejected};
use serde_amqp::primitives::Timestamp;
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::source::eventhubs::fault::{Fault, PATIENCE, Step, attempt};
use crate::source::eventhubs::sas;
use crate::source::eventhubs::target::{Access, ENTRA_SCOPE, Target};

const BATCH_FORMAT: u32 = 0x8001_3700;

/// A connection is replaced at this age, before its token can lapse or the service find it idle.
const LIFETIME: Duration = Duration::from_secs(180);

/// A full batch can take long on a slow line.
const SEND_TIMEOUT: Duration = Duration::from_secs(60);

pub enum Failure {
    NotStored(Fault),
    /// The batch left, and no answer came.
    Unknown(Fault),
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::NotStored(fault)
    }
}

pub struct Uplink {
    /// By address.
    links: HashMap<String, Link>,
    cbs: CbsClient,
    session: SessionHandle<()>,
    connection: ConnectionHandle<()>,
    hub_address: String,
    opened: Instant,
}

pub struct Link(fe2o3_amqp::Sender);

impl Uplink {
    pub async fn open(target: &Target) -> Result<Self, Fault> {
        let (host, port) = (target.endpoint.host.as_str(), target.endpoint.port);
        let hub_address = format!("amqps://{host}/{}", target.hub);
        let token = token(&target.access, &hub_address).await?;
        let connect = async {
            let socket = TcpStream::connect((host, port)).await?;
            socket.set_nodelay(true).map_err(OpenError::Io)?;
            Connection::builder()
                .container_id(format!("weir-{}", uuid::Uuid::new_v4()))
                .scheme("amqps")
                .hostname(host)
                .domain(host)
                .alt_tls_establishment(true)
                .sasl_profile(SaslProfile::Anonymous)
                .open_with_stream(socket)
                .await
        };
        let mut connection = attempt(Step::SignIn, connect).await?;
        let mut session = attempt(Step::SignIn, Session::begin(&mut connection)).await?;
        let mut cbs = attempt(Step::SignIn, CbsClient::attach(&mut session)).await?;
        attempt(Step::SignIn, cbs.put_token(hub_address.clone(), token)).await?;
        let (links, opened) = (HashMap::new(), Instant::now());
        Ok(Self { links, cbs, session, connection, hub_address, opened })
    }

    pub fn is_fresh(&self) -> bool {
        self.opened.elapsed() < LIFETIME && !self.connection.is_closed()
    }

    pub async fn link(&mut self, partition: Option<&str>) -> Result<&mut Link, Fault> {
        let hub = &self.hub_address;
        let address = partition.map_or_else(|| hub.clone(), |id| format!("{hub}/Partitions/{id}"));
        match self.links.entry(address.clone()) {
            Entry::Occupied(link) => Ok(link.into_mut()),
            Entry::Vacant(place) => {
                let attach =
                    fe2o3_amqp::Sender::attach(&mut self.session, address.clone(), address);
                Ok(place.insert(Link(attempt(Step::SignIn, attach).await?)))
            }
        }
    }

    /// Every batch has been answered by now, so a failure to say goodbye loses nothing.
    pub async fn close(mut self) {
        let goodbye = async {
            for link in self.links.into_values() {
                link.0.close().await.ok()?;
            }
            self.cbs.close().await.ok()?;
            self.session.end().await.ok()?;
            self.connection.close().await.ok()
        };
        timeout(PATIENCE, goodbye).await.ok();
    }
}

impl Link {
    /// The size of the largest batch. A hub that does not say is taken to be of the Basic tier.
    pub fn most_bytes(&self) -> usize {
        self.0.max_message_size().map_or(256 << 10, |bytes| bytes as usize)
    }

    pub async fn send(&mut self, messages: &[Vec<u8>]) -> Result<(), Failure> {
        let sections: Vec<Data> = messages.iter().cloned().map(Data::from).collect();
        let batch = Message::builder().body(Batch::from(sections)).build();
        let batch = Sendable::builder().message(batch).message_format(BATCH_FORMAT).build();
        let answer = attempt(Step::Transfer, self.0.send_batchable(batch)).await?;
        let fault = match timeout(SEND_TIMEOUT, answer).await {
            Ok(Ok(Outcome::Accepted(_))) => return Ok(()),
            Ok(Ok(Outcome::Rejected(Rejected { error: Some(error) }))) => {
                return Err(Fault::of_remote(&error, Step::Transfer).into());
            }
            Ok(Ok(_)) => return Err(Fault::Passing("the hub returned the batch".to_owned()).into()),
            Ok(Err(error)) => Fault::of(&error, Step::Transfer),
            Err(_) => Fault::Passing(format!("the hub did not answer in {SEND_TIMEOUT:?}")),
        };
        Err(Failure::Unknown(fault))
    }
}

async fn token(access: &Access, audience: &str) -> Result<CbsToken<'static>, Fault> {
    const SIGNATURE: &str = "servicebus.windows.net:sastoken";
    let (value, kind, expiry) = match access {
        Access::Key { name, key } => {
            let expiry = Utc::now().timestamp() + 3600;
            (sas::token(name, key, audience, expiry), SIGNATURE, expiry)
        }
        Access::Signature { token, expiry } => (token.clone(), SIGNATURE, *expiry),
        Access::Entra(credential) => {
            let token = credential.token(ENTRA_SCOPE).await.map_err(|it| Fault::of_entra(&it))?;
            (token.value, "jwt", DateTime::<Utc>::from(token.expires).timestamp())
        }
    };
    Ok(CbsToken::new(value.expose().to_owned(), kind, Timestamp::from(expiry.saturating_mul(1000))))
}
