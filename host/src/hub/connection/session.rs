//! A session: its links, and the numbering and window that they share.

use std::collections::BTreeMap;

use fe2o3_amqp_types::definitions::{Handle, Role};
use fe2o3_amqp_types::messaging::{Accepted, DeliveryState, Rejected};
use fe2o3_amqp_types::performatives::{Attach, Begin, Detach, Disposition, Flow, Transfer};

use super::attach::{self, Link};
use super::inbound::{Delivery, Destination};
use super::{Context, MOST_LINKS};
use crate::hub::amqp::frame::Output;
use crate::hub::amqp::{Condition, Refusal};
use crate::hub::nodes;

/// Link credit and the socket do the limiting, so the hub's own window stays wide open.
const WINDOW: u32 = i32::MAX as u32;

pub struct Session {
    lane: Lane,
    /// The hub gives each link the handle that the client chose.
    links: BTreeMap<u32, Link>,
}

/// A session's counters. Like all AMQP serial numbers, they wrap.
pub struct Lane {
    pub channel: u16,
    pub next_delivery_id: u32,
    pub next_outgoing_id: u32,
    next_incoming_id: u32,
    /// How many more transfer frames the client will take.
    pub window: u32,
}

impl Lane {
    pub fn send_flow(&self, handle: u32, count: u32, credit: u32, drain: bool, out: &mut Output) {
        let flow = Flow {
            next_incoming_id: Some(self.next_incoming_id),
            incoming_window: WINDOW,
            next_outgoing_id: self.next_outgoing_id,
            outgoing_window: WINDOW,
            handle: Some(Handle(handle)),
            delivery_count: Some(count),
            link_credit: Some(credit),
            available: None,
            drain,
            echo: false,
            properties: None,
        };
        out.performative(self.channel, &flow);
    }

    /// Ends a link from the hub's side. Its handle stays in use until the client agrees.
    fn refuse(&self, handle: u32, refusal: Refusal, out: &mut Output) -> Link {
        tracing::debug!("link refused: {refusal}");
        let detach = Detach { handle: Handle(handle), closed: true, error: Some(refusal.into()) };
        out.performative(self.channel, &detach);
        Link::Refused
    }
}

impl Session {
    pub fn begin(channel: u16, theirs: &Begin, context: &mut Context) -> Self {
        let ours = Begin {
            remote_channel: Some(channel),
            next_outgoing_id: 0,
            incoming_window: WINDOW,
            outgoing_window: WINDOW,
            handle_max: Handle(MOST_LINKS as u32),
            offered_capabilities: None,
            desired_capabilities: None,
            properties: None,
        };
        context.output.performative(channel, &ours);
        let lane = Lane {
            channel,
            next_delivery_id: 0,
            next_outgoing_id: 0,
            next_incoming_id: theirs.next_outgoing_id,
            window: theirs.incoming_window,
        };
        Self { lane, links: BTreeMap::new() }
    }

    pub fn link_count(&self) -> usize {
        self.links.len()
    }

    pub fn attach(&mut self, theirs: Attach, context: &mut Context) -> Result<(), Refusal> {
        let handle = theirs.handle.0;
        if self.links.contains_key(&handle) {
            return Err(Condition::NotAllowed.because(format!("handle {handle} is in use")));
        }
        if context.links >= MOST_LINKS {
            let reason = format!("a connection may have {MOST_LINKS} links");
            return Err(Condition::ResourceLimit.because(reason));
        }
        let opened = attach::open(&theirs, context);
        let output = &mut context.output;
        output.performative(self.lane.channel, &attach::reply(theirs, opened.is_ok()));
        let mut link = opened.unwrap_or_else(|refusal| self.lane.refuse(handle, refusal, output));
        if let Link::Inbound(inbound) = &mut link {
            inbound.top_up_credit(&self.lane, output);
        }
        self.links.insert(handle, link);
        context.links += 1;
        Ok(())
    }

    pub fn detach(&mut self, theirs: &Detach, context: &mut Context) {
        let Some(link) = self.links.remove(&theirs.handle.0) else { return };
        context.links -= 1;
        if !matches!(link, Link::Refused) {
            let ours = Detach { error: None, ..theirs.clone() };
            context.output.performative(self.lane.channel, &ours);
        }
    }

    pub fn flow(&mut self, flow: &Flow, context: &mut Context) {
        let in_flight = self.lane.next_outgoing_id.wrapping_sub(flow.next_incoming_id.unwrap_or(0));
        self.lane.window = flow.incoming_window.saturating_sub(in_flight);
        let link = flow.handle.as_ref().and_then(|handle| self.links.get_mut(&handle.0));
        if let Some(Link::Outbound(outbound)) = link {
            outbound.flow(flow, &self.lane, &mut context.output);
        }
    }

    /// A hub keeps no state for what it has delivered, so it agrees to any outcome.
    pub fn disposition(&self, theirs: Disposition, context: &mut Context) {
        if !theirs.settled && theirs.role == Role::Receiver {
            let ours = Disposition { role: Role::Sender, settled: true, ..theirs };
            context.output.performative(self.lane.channel, &ours);
        }
    }

    pub fn transfer(
        &mut self,
        transfer: &Transfer,
        payload: &[u8],
        context: &mut Context,
    ) -> Result<(), Refusal> {
        self.lane.next_incoming_id = self.lane.next_incoming_id.wrapping_add(1);
        let handle = transfer.handle.0;
        let inbound = match self.links.get_mut(&handle) {
            Some(Link::Inbound(inbound)) => inbound,
            Some(Link::Refused) => return Ok(()),
            _ => return Err(Condition::NotAllowed.because(format!("{handle} is no sending link"))),
        };
        let Some(delivery) = inbound.gather(transfer, payload) else { return Ok(()) };
        inbound.top_up_credit(&self.lane, &mut context.output);
        let destination = inbound.destination.clone();
        let outcome = self.accept(&delivery, &destination, context);
        if !delivery.settled {
            let state = match outcome {
                Ok(()) => DeliveryState::Accepted(Accepted {}),
                Err(refusal) => DeliveryState::Rejected(Rejected { error: Some(refusal.into()) }),
            };
            let disposition = Disposition {
                role: Role::Receiver,
                first: delivery.id,
                last: None,
                settled: true,
                state: Some(state),
                batchable: false,
            };
            context.output.performative(self.lane.channel, &disposition);
        }
        Ok(())
    }

    fn accept(
        &mut self,
        delivery: &Delivery,
        destination: &Destination,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        let node = match destination {
            Destination::Hub(intake) => return intake.store(delivery, context),
            Destination::Node(node) => *node,
        };
        // Clients disagree on what `reply-to` holds, but all listen to the node in this session.
        let replies = self.links.values_mut().find_map(|link| match link {
            Link::Outbound(outbound) => outbound.replies_from(node),
            _ => None,
        });
        let replies = replies.ok_or_else(|| {
            Condition::NotAllowed.because("no link in this session has room for the reply")
        })?;
        let Context { namespace, faults, claims, .. } = context;
        replies.push_back(nodes::answer(node, delivery.message()?, namespace, faults, claims)?);
        Ok(())
    }

    /// Lets each link send what it has, and ends those that may not go on.
    pub fn send(&mut self, context: &mut Context) {
        for (handle, link) in &mut self.links {
            if let Link::Outbound(outbound) = link
                && let Err(refusal) = outbound.send(&mut self.lane, context)
            {
                *link = self.lane.refuse(*handle, refusal, &mut context.output);
            }
        }
    }
}
