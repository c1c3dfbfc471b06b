//! Sends events to a hub.
//!
//! This uses the AMQP library that azeventhubs is built on, since azeventhubs can set neither
//! properties nor a key for each event of a batch.

mod courier;
mod link;
mod outgoing;

use anyhow::{Context, Result, bail, ensure};
use futures::FutureExt;
use indexmap::IndexMap;
use tokio::sync::{mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use self::courier::Parcel;
pub use self::outgoing::Outgoing;
use super::client::{Connection, Subscription};
use super::fault::Fault;
use super::isolate::isolated;
use super::pace::Backoff;
use super::partition_key::partition_for_key;
use super::target::Target;

pub struct Sender {
    target: Target,
    partitions: Vec<String>,
    parcels: mpsc::Sender<Parcel>,
    courier: AbortOnDropHandle<Result<(), Fault>>,
}

impl Sender {
    /// Signs in and lists the partitions, so a bad key or name fails here.
    pub async fn connect(target: &Target) -> Result<Self> {
        let subscription = Subscription::new(target, "$Default");
        let mut backoff = Backoff::new();
        let partitions = loop {
            let subscription = subscription.clone();
            let describe =
                async move || Connection::open(&subscription).await?.client().describe().await;
            match isolated(describe).await {
                Ok(hub) => break hub.partitions,
                Err(fault) => backoff.endure(fault).await.with_context(|| name(target))?,
            }
        };
        ensure!(!partitions.is_empty(), "{} has no partitions", name(target));
        let (parcels, waiting) = mpsc::channel(1);
        let work = courier::run(target.clone(), waiting).map(Ok);
        let courier = AbortOnDropHandle::new(tokio::spawn(isolated(|| work)));
        Ok(Self { target: target.clone(), partitions, parcels, courier })
    }

    /// Returns once the hub has stored every event. Those of one partition keep their order.
    ///
    /// Keys are hashed here, so events with many different keys share a batch. A batch is sent
    /// again only if it was certainly not stored, so no event is ever doubled.
    pub async fn send(&mut self, events: Vec<Outgoing>) -> Result<()> {
        let mut routes: IndexMap<Option<usize>, Vec<Vec<u8>>> = IndexMap::new();
        for event in events {
            routes.entry(self.route(&event)?).or_default().push(event.encode()?);
        }
        for (route, messages) in routes {
            let partition = route.map(|index| self.partitions[index].clone());
            let (receipt, sent) = oneshot::channel();
            self.parcels.send(Parcel { partition, messages, receipt }).await.ok();
            let sent = sent.await.context("the sending thread has stopped").flatten();
            sent.with_context(|| name(&self.target))?;
        }
        Ok(())
    }

    pub async fn close(self) {
        drop(self.parcels);
        self.courier.await.ok();
    }

    /// The place of the event's partition in the list; `None` leaves the choice to the hub.
    fn route(&self, event: &Outgoing) -> Result<Option<usize>> {
        let Some(wanted) = &event.partition else {
            let key = event.partition_key.as_deref();
            return Ok(key.map(|key| partition_for_key(key, self.partitions.len())));
        };
        match self.partitions.iter().position(|partition| partition == wanted) {
            Some(index) => Ok(Some(index)),
            None => bail!(
                "{} has no partition {wanted:?}; choose from 0 to {}",
                name(&self.target),
                self.partitions.len() - 1,
            ),
        }
    }
}

fn name(target: &Target) -> String {
    format!("hub {}", target.identity())
}
