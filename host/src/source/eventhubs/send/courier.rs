//! Packs messages into batches and sends them, one at a time so that a retry keeps their order.

use anyhow::{Result, bail};
use tokio::sync::{mpsc, oneshot};

use super::link::{Failure, Uplink};
use crate::source::eventhubs::fault::Fault;
use crate::source::eventhubs::pace::Backoff;
use crate::source::eventhubs::target::Target;

/// What wraps each event in a batch.
const SECTION_OVERHEAD: usize = 8;

/// Encoded messages for one partition, or for whichever the hub chooses.
pub struct Parcel {
    pub partition: Option<String>,
    pub messages: Vec<Vec<u8>>,
    pub receipt: oneshot::Sender<Result<()>>,
}

/// Sends parcels until there are no more. It must run on a single thread: the AMQP library starts
/// to wait for a batch's answer only after sending it, and misses one that another thread sees first.
pub async fn run(target: Target, mut parcels: mpsc::Receiver<Parcel>) {
    let mut courier = Courier { target, uplink: None };
    while let Some(Parcel { partition, messages, receipt }) = parcels.recv().await {
        receipt.send(courier.send_in_order(partition.as_deref(), &messages).await).ok();
    }
    if let Some(uplink) = courier.uplink {
        uplink.close().await;
    }
}

struct Courier {
    target: Target,
    uplink: Option<Uplink>,
}

impl Courier {
    async fn send_in_order(&mut self, partition: Option<&str>, mut rest: &[Vec<u8>]) -> Result<()> {
        let mut backoff = Backoff::new();
        while !rest.is_empty() {
            match self.send_one_batch(partition, rest).await {
                Ok(sent) => (rest, backoff) = (&rest[sent..], Backoff::new()),
                Err(Failure::NotStored(fault)) => {
                    if !matches!(fault, Fault::Busy(_)) {
                        self.uplink = None;
                    }
                    backoff.endure(fault).await?;
                }
                Err(Failure::Unknown(fault)) => {
                    self.uplink = None;
                    bail!("{fault}; the last batch may or may not have been stored");
                }
            }
        }
        Ok(())
    }

    /// Sends as many of the messages as fit in a batch, and returns how many that was.
    async fn send_one_batch(
        &mut self,
        partition: Option<&str>,
        messages: &[Vec<u8>],
    ) -> Result<usize, Failure> {
        let uplink = match self.uplink.take().filter(Uplink::is_fresh) {
            Some(uplink) => uplink,
            None => Uplink::open(&self.target).await?,
        };
        let link = self.uplink.insert(uplink).link(partition).await?;
        let limit = link.most_bytes();
        let sizes = messages.iter().scan(0, |total, message| {
            *total += message.len() + SECTION_OVERHEAD;
            Some(*total)
        });
        let count = sizes.take_while(|total| *total <= limit).count();
        if count == 0 {
            let size = messages[0].len();
            let reason = format!("an event of {size} bytes is over the limit of {limit}; split it");
            return Err(Fault::Lasting(reason).into());
        }
        link.send(&messages[..count]).await?;
        Ok(count)
    }
}
