//! One connection's worth of reading: events on a link, and beside them the partition's head.
//!
//! Asking for the head on the link's own connection does three jobs. It tells when the reader has
//! caught up, it shows a cut network within seconds, and it shows a link that has gone silent
//! although there are events to send.

use std::pin::pin;
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt, stream};
use tokio::time::{Instant, sleep, timeout};

use super::Assignment;
use super::admission::Admission;
use crate::doze::is_dozing;
use crate::source::eventhubs::client::{Client, Connection, Origin};
use crate::source::eventhubs::fault::{Fault, PATIENCE};
use crate::source::eventhubs::position::Head;
use crate::source::eventhubs::queue::Outlook;

/// After this long without a message, none is taken to be on its way.
const QUIET: Duration = Duration::from_secs(1);
const DOZING_PAUSE: Duration = Duration::from_secs(15);

/// Returns `Ok` when the partition is finished, or when the link should simply be made anew.
pub async fn follow(assignment: &Assignment) -> Result<(), Fault> {
    let Assignment { subscription, partition, queue, .. } = assignment;
    let mut connection = Connection::open(subscription).await?;
    let (mut management, mut consumer) = (connection.client(), connection.client());
    let position = queue.position();
    position.check_same_hub(management.describe().await?.created_at)?;

    let origin = position.next.map_or(Origin::Oldest, Origin::Sequence);
    let prefetch = assignment.prefetch.lock().count();
    let mut messages = consumer.attach(partition, origin, prefetch).await?;
    let mut heads = pin!(heads(management, assignment));
    let mut admission = Admission::new(assignment, prefetch);
    // When a message last came or could not have been taken, and since when one has been due.
    let (mut heard, mut due_since) = (Instant::now(), None);

    while !admission.is_done() {
        let has_room = queue.has_room();
        tokio::select! {
            mut next = messages.next(), if has_room => {
                loop {
                    let ended = || Fault::Passing("the link was closed".to_owned());
                    admission.receive(next.ok_or_else(ended)??).await?;
                    let more = queue.has_room() && !admission.is_done();
                    match more.then(|| messages.next().now_or_never()).flatten() {
                        Some(ready) => next = ready,
                        None => break,
                    }
                }
                heard = Instant::now();
                queue.announce(Outlook::Pending);
            }
            () = queue.wait_for_room(), if !has_room => heard = Instant::now(),
            Some(head) = heads.next() => {
                let head = head?;
                if !has_room {
                    heard = Instant::now();
                }
                admission.learn(head, heard.elapsed() >= QUIET).await?;
                if admission.has_reached(&head) {
                    due_since = None;
                    queue.announce(Outlook::CaughtUp);
                } else if heard.max(*due_since.get_or_insert_with(Instant::now)).elapsed() > PATIENCE {
                    return Err(Fault::Passing("the hub has events but sends none".to_owned()));
                } else {
                    queue.announce(Outlook::Pending);
                }
            }
        }
    }
    Ok(())
}

/// The partition's head: soon, then twice a second while it moves, and once a second otherwise,
/// until it dozes. Events come on the link, and never wait for this.
fn heads(client: Client, assignment: &Assignment) -> impl Stream<Item = Result<Head, Fault>> {
    let first = (client, Duration::from_millis(20), Instant::now());
    stream::unfold(first, move |(mut client, pause, moved_at)| async move {
        sleep(pause).await;
        let head = ask_for_head(&mut client, assignment).await;
        let (pause, moved_at) = match head.as_ref().ok() != assignment.queue.head().as_ref() {
            true => (QUIET / 2, Instant::now()),
            false if is_dozing(moved_at.into_std()) => (DOZING_PAUSE, moved_at),
            false => (QUIET, moved_at),
        };
        Some((head, (client, pause, moved_at)))
    })
}

/// A few refusals are waited out: if the hub is throttling, a new connection would add to its load.
async fn ask_for_head(client: &mut Client, assignment: &Assignment) -> Result<Head, Fault> {
    let mut refusals = 0;
    loop {
        assignment.subscription.pace.turn().await;
        let mut call = pin!(client.head(&assignment.partition));
        let prompt = timeout(QUIET, &mut call).await;
        if !matches!(prompt, Ok(Ok(_))) {
            // The last answer is too old now to say that nothing is waiting.
            assignment.queue.announce(Outlook::Pending);
        }
        match if let Ok(answer) = prompt { answer } else { call.await } {
            Err(Fault::Busy(_) | Fault::Declined) if refusals < 4 => refusals += 1,
            answer => return answer,
        }
        sleep(refusals * QUIET).await;
    }
}
