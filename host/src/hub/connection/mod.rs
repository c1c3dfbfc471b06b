//! One client's connection.
//!
//! A single task owns the socket and every session and link on it. Each turn of its loop handles
//! the frames that have arrived, fills the output from the logs, and writes. It reads nothing
//! while it writes, so a slow client holds back its own events and no buffer grows.

mod attach;
mod feed;
mod handshake;
mod inbound;
mod outbound;
mod session;
mod wire;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use fe2o3_amqp_types::performatives::{Close, End, Open, Performative};
use tokio::sync::Notify;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use self::session::Session;
use self::wire::{Socket, Wire};
use super::amqp::frame::{Frame, MOST_FRAME_BYTES, Output};
use super::amqp::{Condition, Refusal};
use super::auth::Claims;
use super::faults::Faults;
use super::namespace::Namespace;
use super::now_millis;

pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);

/// A client that sends nothing for this long, not even a heartbeat, is dropped.
const IDLE_TIMEOUT: Duration = Duration::from_secs(240);
const HIGHEST_CHANNEL: u16 = 511;
const MOST_LINKS: usize = 512;
/// How much of the logs each link may read in one turn.
const TURN_BYTES: usize = 128 << 10;

/// What the sessions and links of a connection share.
struct Context {
    namespace: Arc<Namespace>,
    faults: Arc<Faults>,
    claims: Claims,
    output: Output,
    /// Notified when a link has something to send.
    wake: Arc<Notify>,
    /// The largest frame that both sides accept.
    frame_bytes: usize,
    /// When this turn began, in milliseconds since the Unix epoch.
    now: i64,
    links: usize,
    events_delivered: u64,
}

impl Context {
    fn is_due_to_drop(&self) -> bool {
        self.faults.disconnect_every.is_some_and(|most| self.events_delivered >= most.get())
    }
}

struct Connection {
    context: Context,
    /// The hub answers on the channel that the client chose.
    sessions: BTreeMap<u16, Session>,
    closed: bool,
}

pub async fn serve(socket: Box<dyn Socket>, namespace: Arc<Namespace>) -> Result<()> {
    let mut wire = Wire::new(socket);
    let mut faults = namespace.faults.clone();
    let first_faults = faults.borrow_and_update().clone();
    if first_faults.silent {
        return wire.ignore(IDLE_TIMEOUT).await;
    }
    let greeting = handshake::greet(&mut wire, &namespace.authority);
    let (claims, open) = timeout(HANDSHAKE_TIMEOUT, greeting).await??;
    let mut connection = Connection::open(namespace, first_faults.clone(), claims, &open);
    let wake = connection.context.wake.clone();

    let wanted = open.idle_time_out.filter(|ms| *ms > 0).map_or(u32::MAX, |ms| ms / 2);
    let heartbeat = Duration::from_millis(wanted.max(50).into());
    // Also the longest that a lapsed token goes unnoticed.
    let mut ticks = interval(heartbeat.min(Duration::from_secs(1)) / 2);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut heard, mut spoke) = (Instant::now(), Instant::now());

    loop {
        let current = faults.borrow_and_update().clone();
        ensure!(current.disconnect == first_faults.disconnect, "dropped by a fault");
        if current.silent {
            drop(connection);
            return wire.ignore(IDLE_TIMEOUT).await;
        }
        let outcome = connection.turn(&mut wire, current);
        let output = &mut connection.context.output;
        if let Err(refusal) = &outcome {
            output.performative(0, &Close { error: Some(refusal.clone().into()) });
        }
        // Answering every frame acknowledges it at once in TCP. A client that leaves Nagle's
        // algorithm on, as azeventhubs does, would otherwise stall 40 ms before its next one.
        let owed = matches!(outcome, Ok(true)) || spoke.elapsed() >= heartbeat;
        if owed && output.bytes.is_empty() {
            output.heartbeat();
        }
        if !output.bytes.is_empty() {
            timeout(IDLE_TIMEOUT, wire.write(output)).await??;
            spoke = Instant::now();
        }
        if outcome.is_err() || connection.closed || connection.context.is_due_to_drop() {
            drop(connection);
            wire.close().await;
            return Ok(outcome.map(drop)?);
        }
        tokio::select! {
            read = wire.read() => {
                read?;
                heard = Instant::now();
            }
            () = wake.notified() => {}
            changed = faults.changed() => changed?,
            _ = ticks.tick() => if heard.elapsed() > IDLE_TIMEOUT {
                bail!("the client has gone silent");
            }
        }
    }
}

impl Connection {
    fn open(namespace: Arc<Namespace>, faults: Arc<Faults>, claims: Claims, theirs: &Open) -> Self {
        let mut output = Output::default();
        let ours = Open {
            container_id: "weir-hub".to_owned(),
            hostname: None,
            max_frame_size: (MOST_FRAME_BYTES as u32).into(),
            channel_max: HIGHEST_CHANNEL.into(),
            idle_time_out: Some(IDLE_TIMEOUT.as_millis() as u32 / 2),
            outgoing_locales: None,
            incoming_locales: None,
            offered_capabilities: None,
            desired_capabilities: None,
            properties: None,
        };
        output.performative(0, &ours);
        let context = Context {
            namespace,
            faults,
            claims,
            output,
            wake: Arc::default(),
            frame_bytes: (theirs.max_frame_size.0 as usize).clamp(512, MOST_FRAME_BYTES),
            now: now_millis(),
            links: 0,
            events_delivered: 0,
        };
        Self { context, sessions: BTreeMap::new(), closed: false }
    }

    /// Handles what has arrived, and lets each link send. Returns whether anything but a
    /// heartbeat had arrived.
    fn turn(&mut self, wire: &mut Wire, faults: Arc<Faults>) -> Result<bool, Refusal> {
        self.context.faults = faults;
        self.context.now = now_millis();
        let mut received = false;
        while let Some(frame) = wire.take_frame()? {
            if !frame.body.is_empty() {
                received = true;
                self.receive(&frame)?;
            }
            if self.closed {
                return Ok(true);
            }
        }
        for session in self.sessions.values_mut() {
            session.send(&mut self.context);
        }
        Ok(received)
    }

    fn receive(&mut self, frame: &Frame) -> Result<(), Refusal> {
        let (context, channel) = (&mut self.context, frame.channel);
        let (performative, payload) = frame.decode()?;
        match (performative, self.sessions.get_mut(&channel)) {
            (Performative::Close(_), _) => {
                context.output.performative(0, &Close { error: None });
                self.closed = true;
            }
            (Performative::Begin(begin), None) if channel <= HIGHEST_CHANNEL => {
                self.sessions.insert(channel, Session::begin(channel, &begin, context));
            }
            (Performative::End(_), Some(session)) => {
                context.links -= session.link_count();
                context.output.performative(channel, &End { error: None });
                self.sessions.remove(&channel);
            }
            (Performative::Attach(attach), Some(session)) => session.attach(attach, context)?,
            (Performative::Flow(flow), Some(session)) => session.flow(&flow, context),
            (Performative::Transfer(transfer), Some(session)) => {
                session.transfer(&transfer, payload, context)?;
            }
            (Performative::Disposition(disposition), Some(session)) => {
                session.disposition(disposition, context);
            }
            (Performative::Detach(detach), Some(session)) => session.detach(&detach, context),
            // Python's SDK detaches its links after it has ended their session.
            (Performative::Detach(_) | Performative::End(_), None) => {}
            _ => {
                let reason = format!("channel {channel} is in no state for this frame");
                return Err(Condition::NotAllowed.because(reason));
            }
        }
        Ok(())
    }
}
