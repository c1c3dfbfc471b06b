//! Asks a partition a question by reading it: the service has no other way to answer.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use tokio::time::timeout;

use super::client::{Connection, Origin, Subscription};
use super::fault::{Fault, PATIENCE};

/// The sequence number of the first event from `origin`, where there is known to be one. `None` if
/// only messages that do not decode are there.
pub async fn first_sequence(
    subscription: &Arc<Subscription>,
    partition: &str,
    origin: Origin,
) -> Result<Option<i64>, Fault> {
    let (shared, partition) = (subscription.clone(), partition.to_owned());
    let not_before =
        if let Origin::Time(time) = origin { time.timestamp_micros() } else { i64::MIN };
    let work = async move || {
        let mut connection = Connection::open(&shared).await?;
        let mut client = connection.client();
        let mut messages = client.attach(&partition, origin, 16, &[]).await?;
        let mut undecodable = 0;
        loop {
            let patience = if undecodable > 0 { Duration::from_secs(1) } else { PATIENCE };
            let message = match timeout(patience, messages.next()).await {
                Ok(Some(message)) => message?,
                _ if undecodable > 0 => return Ok(None),
                _ => return Err(Fault::Passing("the hub sent none of its events".to_owned())),
            };
            match message {
                Some(event) if event.enqueued.is_some_and(|at| at < not_before) => undecodable = 0,
                Some(event) => return Ok(Some(event.sequence - undecodable)),
                None => undecodable += 1,
            }
        }
    };
    subscription.isolated(work).await
}
