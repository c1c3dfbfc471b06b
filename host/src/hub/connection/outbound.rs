//! A link on which the client receives events or replies, as its credit and window allow.

use std::collections::VecDeque;

use fe2o3_amqp_types::performatives::Flow;

use super::feed::{Feed, Step};
use super::session::Lane;
use super::{Context, TURN_BYTES};
use crate::hub::address::Node;
use crate::hub::amqp::Refusal;
use crate::hub::amqp::frame::{Fragment, Output, TRANSFER_OVERHEAD};

const MOST_WAITING_REPLIES: usize = 256;

pub enum Origin {
    /// With the replies that wait for credit.
    Node(Node, VecDeque<Vec<u8>>),
    Partition(Box<Feed>),
}

pub struct Outbound {
    origin: Origin,
    handle: u32,
    settled: bool,
    delivery_count: u32,
    credit: u32,
    /// The client wants its unused credit back once there is nothing to send.
    drain: bool,
    /// The message being sent. The session's window may close between two of its frames.
    message: Vec<u8>,
    sent: usize,
    delivery_id: u32,
}

impl Outbound {
    pub fn new(handle: u32, settled: bool, origin: Origin) -> Self {
        Self {
            origin,
            handle,
            settled,
            delivery_count: 0,
            credit: 0,
            drain: false,
            message: Vec::new(),
            sent: 0,
            delivery_id: 0,
        }
    }

    /// The queue for a reply, if this link listens to `node` and has room.
    pub fn replies_from(&mut self, node: Node) -> Option<&mut VecDeque<Vec<u8>>> {
        match &mut self.origin {
            Origin::Node(own, replies) if *own == node && replies.len() < MOST_WAITING_REPLIES => {
                Some(replies)
            }
            _ => None,
        }
    }

    pub fn flow(&mut self, flow: &Flow, lane: &Lane, output: &mut Output) {
        if let Some(credit) = flow.link_credit {
            // A client whose count is ahead of ours has nothing in flight.
            let in_flight = self.delivery_count.wrapping_sub(flow.delivery_count.unwrap_or(0));
            self.credit = credit.saturating_sub(in_flight.cast_signed().max(0).cast_unsigned());
        }
        self.drain = flow.drain;
        if flow.echo {
            lane.send_flow(self.handle, self.delivery_count, self.credit, self.drain, output);
        }
    }

    /// Sends one turn's worth. An error ends the link.
    pub fn send(&mut self, lane: &mut Lane, context: &mut Context) -> Result<(), Refusal> {
        if let Origin::Partition(feed) = &mut self.origin
            && !feed.begin_turn(context)?
        {
            return Ok(());
        }
        let mut budget = TURN_BYTES;
        loop {
            self.send_fragments(lane, context);
            if lane.window == 0 || self.credit == 0 || context.is_due_to_drop() {
                return Ok(());
            }
            if budget == 0 {
                context.wake.notify_one();
                return Ok(());
            }
            let cost = match self.load(context)? {
                Step::Exhausted => break,
                Step::Skipped { bytes } => bytes,
                Step::Loaded => {
                    self.credit -= 1;
                    self.delivery_count = self.delivery_count.wrapping_add(1);
                    self.delivery_id = lane.next_delivery_id;
                    lane.next_delivery_id = lane.next_delivery_id.wrapping_add(1);
                    self.message.len()
                }
            };
            budget = budget.saturating_sub(cost);
        }
        if self.drain {
            self.delivery_count = self.delivery_count.wrapping_add(self.credit);
            self.credit = 0;
            lane.send_flow(self.handle, self.delivery_count, 0, true, &mut context.output);
        }
        Ok(())
    }

    fn load(&mut self, context: &mut Context) -> Result<Step, Refusal> {
        self.message.clear();
        self.sent = 0;
        match &mut self.origin {
            Origin::Partition(feed) => feed.step(&mut self.message, context),
            Origin::Node(_, replies) => Ok(replies.pop_front().map_or(Step::Exhausted, |reply| {
                self.message = reply;
                Step::Loaded
            })),
        }
    }

    fn send_fragments(&mut self, lane: &mut Lane, context: &mut Context) {
        while self.sent < self.message.len() && lane.window > 0 {
            let end = self.message.len().min(self.sent + context.frame_bytes - TRANSFER_OVERHEAD);
            let fragment = Fragment {
                handle: self.handle,
                delivery_id: self.delivery_id,
                settled: self.settled,
                more: end < self.message.len(),
                payload: &self.message[self.sent..end],
            };
            context.output.transfer(lane.channel, &fragment);
            self.sent = end;
            lane.window -= 1;
            lane.next_outgoing_id = lane.next_outgoing_id.wrapping_add(1);
        }
    }
}
