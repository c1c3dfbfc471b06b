//! A link on which the client sends events or requests.

use std::sync::Arc;

use fe2o3_amqp_types::performatives::Transfer;

use super::Context;
use super::session::Lane;
use crate::hub::address::{EntityPath, Node};
use crate::hub::amqp::frame::Output;
use crate::hub::amqp::{Condition, Refusal};
use crate::hub::message::{Arrival, MOST_EVENT_BYTES};
use crate::hub::namespace::{EventHub, Partition};

const CREDIT: u32 = 1000;

/// Requests come before any token is checked, so they get less room than events.
const MOST_REQUEST_BYTES: usize = 16 << 10;

pub struct Inbound {
    pub destination: Destination,
    handle: u32,
    delivery_count: u32,
    credit: u32,
    unfinished: Option<Delivery>,
}

#[derive(Clone)]
pub enum Destination {
    Node(Node),
    Hub(Arc<Intake>),
}

pub struct Intake {
    pub path: EntityPath,
    pub hub: Arc<EventHub>,
    pub partition: Option<Arc<Partition>>,
}

pub struct Delivery {
    pub id: u32,
    pub settled: bool,
    format: u32,
    /// The bytes so far, or the limit that they went over.
    payload: Result<Vec<u8>, usize>,
}

impl Inbound {
    pub fn new(handle: u32, delivery_count: u32, destination: Destination) -> Self {
        Self { destination, handle, delivery_count, credit: 0, unfinished: None }
    }

    pub fn top_up_credit(&mut self, lane: &Lane, output: &mut Output) {
        if self.credit <= CREDIT / 2 {
            self.credit = CREDIT;
            lane.send_flow(self.handle, self.delivery_count, CREDIT, false, output);
        }
    }

    /// Adds one frame, and returns the delivery that it completes.
    pub fn gather(&mut self, transfer: &Transfer, fragment: &[u8]) -> Option<Delivery> {
        let mut delivery = self.unfinished.take().unwrap_or_else(|| {
            self.delivery_count = self.delivery_count.wrapping_add(1);
            self.credit = self.credit.saturating_sub(1);
            Delivery {
                id: transfer.delivery_id.unwrap_or(0),
                settled: false,
                format: transfer.message_format.unwrap_or(0),
                payload: Ok(Vec::new()),
            }
        });
        if transfer.aborted {
            return None;
        }
        let limit = match self.destination {
            Destination::Node(_) => MOST_REQUEST_BYTES,
            Destination::Hub(_) => MOST_EVENT_BYTES,
        };
        delivery.settled |= transfer.settled == Some(true);
        match &mut delivery.payload {
            Ok(bytes) if bytes.len() + fragment.len() <= limit => bytes.extend_from_slice(fragment),
            payload => *payload = Err(limit),
        }
        if transfer.more {
            self.unfinished = Some(delivery);
            return None;
        }
        Some(delivery)
    }
}

impl Delivery {
    pub fn message(&self) -> Result<&[u8], Refusal> {
        let too_large = |limit| format!("the message is over the limit of {limit} bytes");
        self.payload.as_deref().map_err(|limit| Condition::TooLarge.because(too_large(limit)))
    }
}

impl Intake {
    pub fn store(&self, delivery: &Delivery, context: &Context) -> Result<(), Refusal> {
        context.claims.until(&self.path, context.now)?;
        let arrival = Arrival::parse(delivery.message()?, delivery.format)?;
        self.hub.store(&arrival, self.partition.as_deref(), &context.faults)
    }
}
