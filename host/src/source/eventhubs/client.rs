//! The calls that Weir makes to azeventhubs, each with a deadline and without the crate's retries.
//!
//! The crate would retry every error, a stolen link included, and may then resume from where it
//! first began. Everything here must run inside [`Subscription::isolated`].

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use azeventhubs::authorization::{AzureNamedKeyCredential, AzureSasCredential};
use azeventhubs::consumer::{
    EventHubConsumerClient, EventHubConsumerClientOptions, EventPosition, ReadEventOptions,
};
use azeventhubs::{
    BasicRetryPolicy, EventHubConnection, EventHubConnectionOptions, EventHubsRetryOptions,
    MaxRetries,
};
use azure_core::auth::{AccessToken, TokenCredential};
use azure_core::error::ErrorKind;
use chrono::{DateTime, Utc};
use futures::{Stream, StreamExt};
use parking_lot::Mutex;
use time::OffsetDateTime;
use url::Url;

use super::event::Received;
use super::fault::{Fault, Step, attempt};
use super::isolate::isolated;
use super::pace::Pace;
use super::position::Head;
use super::target::{Access, ENTRA_SCOPE, Target};
use crate::entra;
use crate::secret::Secret;

/// Readers are not told when partitions are added, so the hub is asked this often.
pub const DESCRIBE_EVERY: Duration = Duration::from_secs(30);

/// A hub as one consumer group sees it. All of a source's connections share this.
pub struct Subscription {
    pub target: Target,
    pub pace: Pace,
    /// The most partitions that any connection has been told of.
    pub partitions_seen: AtomicUsize,
    /// When the hub was last asked for its partitions.
    described_at: Mutex<Instant>,
    consumer_group: String,
}

impl Subscription {
    pub fn new(target: &Target, consumer_group: &str) -> Arc<Self> {
        Arc::new(Self {
            target: target.clone(),
            pace: Pace::default(),
            partitions_seen: AtomicUsize::new(0),
            described_at: Mutex::new(Instant::now()),
            consumer_group: consumer_group.to_owned(),
        })
    }

    pub fn since_described(&self) -> Duration {
        self.described_at.lock().elapsed()
    }

    /// True for one caller each time that the hub is due to be asked for its partitions.
    pub fn take_turn_to_describe(&self) -> bool {
        let mut described_at = self.described_at.lock();
        let is_due = described_at.elapsed() >= DESCRIBE_EVERY;
        if is_due {
            *described_at = Instant::now();
        }
        is_due
    }

    /// Runs `work`, which connects, in isolation; and again if it is refused a key that has been
    /// rotated. No [`Fault::Refused`] comes out of this.
    pub async fn isolated<T, F>(
        &self,
        work: impl FnOnce() -> F + Clone + Send + 'static,
    ) -> Result<T, Fault>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Fault>>,
    {
        loop {
            let used = self.target.connection.as_ref().map(Secret::newest);
            match (isolated(work.clone()).await, used) {
                (Err(Fault::Refused(_)), Some(used)) if used.successor().await.is_some() => {}
                (Err(Fault::Refused(why)), _) => return Err(Fault::Lasting(why)),
                (outcome, _) => return outcome,
            }
        }
    }
}

pub struct Description {
    pub created_at: DateTime<Utc>,
    pub partitions: Vec<String>,
}

/// Where a link begins. The hub may begin earlier, or later if events have expired.
#[derive(Clone, Copy)]
pub enum Origin {
    Oldest,
    Sequence(i64),
    Time(DateTime<Utc>),
}

pub struct Connection {
    inner: EventHubConnection,
    subscription: Arc<Subscription>,
}

impl Connection {
    pub async fn open(subscription: &Arc<Subscription>) -> Result<Self, Fault> {
        let target = subscription.target.newest().map_err(Fault::Lasting)?;
        let Target { endpoint, hub, access, .. } = &target;
        if let Access::Entra(credential) = access {
            // Now, so that the time which Entra takes does not count against the hub's deadlines.
            credential.token(ENTRA_SCOPE).await.map_err(|error| Fault::of_entra(&error))?;
        }
        let host = &endpoint.host;
        let connect = async {
            // This is the only place where the crate takes a port from.
            let address = Url::parse(&format!("amqps://{host}:{}", endpoint.port))?;
            let options = EventHubConnectionOptions {
                custom_endpoint_address: Some(address),
                ..Default::default()
            };
            match access {
                Access::Key { name, key } => {
                    let key = AzureNamedKeyCredential::new(name, key.expose());
                    EventHubConnection::new_from_named_key_credential(host, hub, key, options).await
                }
                Access::Signature { token, .. } => {
                    let token = AzureSasCredential::new(token.expose());
                    EventHubConnection::new_from_sas_credential(host, hub, token, options).await
                }
                Access::Entra(credential) => {
                    let credential = EntraAdapter(credential.clone());
                    EventHubConnection::new_from_credential(host, hub, credential, options).await
                }
            }
        };
        Ok(Self {
            inner: attempt(Step::SignIn, connect).await?,
            subscription: subscription.clone(),
        })
    }

    /// A reading client is borrowed by its stream, so management calls need another.
    pub fn client(&mut self) -> Client {
        let retry_options = EventHubsRetryOptions {
            max_retries: MaxRetries::new(0).unwrap_or_default(),
            try_timeout: Duration::from_secs(60),
            ..Default::default()
        };
        let options = EventHubConsumerClientOptions {
            retry_options,
            // The service lists this name when it turns a sixth reader away.
            identifier: Some("weir".to_owned()),
            ..Default::default()
        };
        let group = &self.subscription.consumer_group;
        Client {
            inner: EventHubConsumerClient::with_connection(group, &mut self.inner, options),
            subscription: self.subscription.clone(),
        }
    }
}

/// The crate takes the next reply for the answer to the latest call. So after a
/// [`Fault::Passing`], which may leave a reply on its way, the whole connection must be dropped.
pub struct Client {
    inner: EventHubConsumerClient<BasicRetryPolicy>,
    subscription: Arc<Subscription>,
}

impl Client {
    pub async fn describe(&mut self) -> Result<Description, Fault> {
        match self.count_partitions().await {
            Err(Fault::Declined) => Err(self.why_declined().await),
            answer => answer,
        }
    }

    /// As [`Client::describe`], but a refusal is left unexplained.
    pub async fn count_partitions(&mut self) -> Result<Description, Fault> {
        self.subscription.pace.turn().await;
        let hub = attempt(Step::SignIn, self.inner.get_event_hub_properties()).await?;
        let partitions = hub.partition_ids().to_vec();
        self.subscription.partitions_seen.fetch_max(partitions.len(), Ordering::Relaxed);
        Ok(Description { created_at: to_chrono(*hub.created_on()), partitions })
    }

    /// A bad key or a missing hub also stops a link, and that error keeps its reason.
    async fn why_declined(&mut self) -> Fault {
        let options = ReadEventOptions::default().with_prefetch_count(1);
        let attach = self.inner.read_events_from_partition("0", EventPosition::latest(), options);
        attempt(Step::SignIn, attach).await.err().unwrap_or(Fault::Declined)
    }

    /// The caller first waits for its [`Pace::turn`].
    pub async fn head(&mut self, partition: &str) -> Result<Head, Fault> {
        let call = self.inner.get_partition_properties(partition);
        let properties = attempt(Step::DescribePartition, call).await?;
        Ok(Head {
            begin: properties.beginning_sequence_number(),
            end: properties.last_enqueued_sequence_number().saturating_add(1),
            last_enqueued: to_chrono(*properties.last_enqueued_time()),
            empty: properties.is_empty(),
        })
    }

    /// The partition's events, with `None` for each message that does not decode.
    pub async fn attach(
        &mut self,
        partition: &str,
        origin: Origin,
        prefetch_count: u32,
        wanted: &[bool],
    ) -> Result<impl Stream<Item = Result<Option<Received>, Fault>> + Unpin, Fault> {
        let position = match origin {
            // "After the last one read", since a quiet partition refuses a number not yet given out.
            Origin::Sequence(next @ 1..) => EventPosition::from_sequence_number(next - 1, false),
            Origin::Sequence(_) | Origin::Oldest => EventPosition::earliest(),
            Origin::Time(time) => {
                let after = time::Duration::milliseconds(time.timestamp_millis().max(1) - 1);
                EventPosition::from_enqueued_time(OffsetDateTime::UNIX_EPOCH.saturating_add(after))
            }
        };
        let options = ReadEventOptions {
            prefetch_count,
            // With no epoch Weir can steal no link, so it never fights another reader for one.
            owner_level: None,
            // Tracking would clone every event.
            track_last_enqueued_event_properties: false,
        };
        let attach = self.inner.read_events_from_partition(partition, position, options);
        Ok(attempt(Step::AttachReader, attach).await?.map(|received| match received {
            Ok(event) => Ok(Received::new(event.into_raw_amqp_message(), wanted)),
            Err(error) if *error.kind() == ErrorKind::DataConversion => Ok(None),
            Err(error) => Err(Fault::of(&error, Step::Transfer)),
        }))
    }
}

fn to_chrono(time: OffsetDateTime) -> DateTime<Utc> {
    DateTime::from_timestamp(time.unix_timestamp(), time.nanosecond()).unwrap_or_default()
}

#[derive(Debug)]
struct EntraAdapter(entra::Credential);

#[async_trait]
impl TokenCredential for EntraAdapter {
    async fn get_token(&self, _scopes: &[&str]) -> azure_core::Result<AccessToken> {
        match self.0.token(ENTRA_SCOPE).await {
            Ok(token) => {
                Ok(AccessToken::new(token.value.expose().to_owned(), token.expires.into()))
            }
            Err(error) => {
                Err(azure_core::Error::new(ErrorKind::Credential, Fault::of_entra(&error)))
            }
        }
    }

    async fn clear_cache(&self) -> azure_core::Result<()> {
        Ok(())
    }
}
