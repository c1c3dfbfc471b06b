//! One connection's worth of reading: events on a link, and beside them the partition's head.
//!
//! Asking for the head on the link's own connection does three jobs. It tells when the reader has
//! caught up, it shows a cut network within seconds, and it shows a link that has gone silent
//! although there are events to send.

use std::pin::pin;
use std::time::Duration;

use futures::{Stream, StreamExt, stream};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::Assignment;
use super::admission::Admission;
use crate::source::eventhubs::client::{Client, Connection, Origin};
use crate::source::eventhubs::event::Received;
use crate::source::eventhubs::fault::{Fault, PATIENCE};
use crate::source::eventhubs::position::Head;
use crate::source::eventhubs::queue::{Outlook, Queue};

/// After this long without a message, none is taken to be on its way.
const QUIET: Duration = Duration::from_secs(1);

/// How long an event waits for others to share its batch. A batch costs as much as dozens of events.
const LINGER: Duration = Duration::from_millis(15);

/// `None` is a message that did not decode.
type Delivery = Result<Option<Received>, Fault>;

/// Returns `Ok` when the partition is finished, or when the link should simply be made anew.
pub async fn follow(assignment: &Assignment) -> Result<(), Fault> {
    let Assignment { subscription, partition, queue, .. } = assignment;
    let mut connection = Connection::open(subscription).await?;
    let (mut management, mut consumer) = (connection.client(), connection.client());
    let position = queue.position();
    position.check_same_hub(management.describe().await?.created_at)?;

    let origin = position.next.map_or(Origin::Oldest, Origin::Sequence);
    let prefetch = assignment.prefetch.lock().count();
    let mut messages = consumer.attach(partition, origin, prefetch, &assignment.wanted).await?;
    let news = Notify::new();
    let mut heads = pin!(heads(management, assignment, &news));
    let mut admission = Admission::new(assignment, prefetch);
    // When a message last came or could not have been taken, and since when one has been due.
    let (mut heard, mut due_since) = (Instant::now(), None);

    while !admission.is_done() {
        let has_room = queue.has_room();
        tokio::select! {
            first = messages.next(), if has_room => {
                let gathered = gather(first, &mut messages, &mut admission, queue).await;
                heard = Instant::now();
                news.notify_one();
                queue.announce(Outlook::Pending);
                gathered?;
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

/// Takes messages until they make a batch, or the first has waited long enough.
async fn gather(
    mut next: Option<Delivery>,
    messages: &mut (impl Stream<Item = Delivery> + Unpin),
    admission: &mut Admission<'_>,
    queue: &Queue,
) -> Result<(), Fault> {
    let mut lingering = pin!(sleep(LINGER));
    loop {
        let ended = || Fault::Passing("the link was closed".to_owned());
        admission.receive(next.ok_or_else(ended)??).await?;
        if admission.is_done() || queue.has_a_batch() || lingering.is_elapsed() {
            return Ok(());
        }
        next = tokio::select! {
            biased;
            next = messages.next() => next,
            () = &mut lingering => return Ok(()),
        };
    }
}

/// The partition's head: soon, then twice a second while it moves, and less often the longer it is
/// still. Events come on the link and never wait for this, and `news` of them ends a long pause.
fn heads(
    client: Client,
    assignment: &Assignment,
    news: &Notify,
) -> impl Stream<Item = Result<Head, Fault>> {
    let first = (client, Duration::from_millis(20), Instant::now());
    stream::unfold(first, move |(mut client, pause, moved_at)| async move {
        let (queue, position) = (&assignment.queue, assignment.queue.position());
        if pause > QUIET {
            let _ = timeout(pause, news.notified()).await;
        } else {
            sleep(pause).await;
        }
        let head = ask_for_head(&mut client, assignment).await;
        let has_moved = head.as_ref().ok() != queue.head().as_ref() || queue.position() != position;
        let (pause, moved_at) = match has_moved {
            true => (QUIET / 2, Instant::now()),
            false => (assignment.vigil.pause(moved_at.elapsed()), moved_at),
        };
        Some((head, (client, pause, moved_at)))
    })
}

/// A few refusals are waited out: if the hub is throttling, a new connection would add to its load.
async fn ask_for_head(client: &mut Client, assignment: &Assignment) -> Result<Head, Fault> {
    // Here it costs no connection of its own to learn of new partitions.
    if assignment.subscription.take_turn_to_describe()
        && let Err(fault @ Fault::Passing(_)) = client.count_partitions().await
    {
        return Err(fault);
    }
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
