//! Decides what a new link is for, and whether the client may have it.

use std::collections::VecDeque;
use std::sync::Arc;

use fe2o3_amqp_types::definitions::{Role, SenderSettleMode};
use fe2o3_amqp_types::messaging::TargetArchetype;
use fe2o3_amqp_types::performatives::Attach;
use serde_amqp::Value;

use super::Context;
use super::feed::Feed;
use super::inbound::{Destination, Inbound, Intake};
use super::outbound::{Origin, Outbound};
use crate::hub::address::{Entity, EntityPath};
use crate::hub::amqp::{Condition, Refusal};
use crate::hub::message::MOST_EVENT_BYTES;
use crate::hub::selector::{FILTER_KEY, Selector};

pub enum Link {
    Inbound(Inbound),
    Outbound(Outbound),
    /// The hub has detached it, and waits for the client to do the same.
    Refused,
}

pub fn open(attach: &Attach, context: &Context) -> Result<Link, Refusal> {
    let handle = attach.handle.0;
    if attach.role == Role::Sender {
        let count = attach.initial_delivery_count.unwrap_or(0);
        Ok(Link::Inbound(Inbound::new(handle, count, destination(attach, context)?)))
    } else {
        let settled = attach.snd_settle_mode != SenderSettleMode::Unsettled;
        Ok(Link::Outbound(Outbound::new(handle, settled, origin(attach, context)?)))
    }
}

/// The client's own terms echoed, its filter included; or, to refuse, no source and no target.
pub fn reply(theirs: Attach, accepted: bool) -> Attach {
    let hub_sends = theirs.role == Role::Receiver;
    Attach {
        role: if hub_sends { Role::Sender } else { Role::Receiver },
        source: theirs.source.filter(|_| accepted),
        target: theirs.target.filter(|_| accepted),
        unsettled: None,
        incomplete_unsettled: false,
        initial_delivery_count: hub_sends.then_some(0),
        max_message_size: (!hub_sends).then_some(MOST_EVENT_BYTES as u64),
        offered_capabilities: None,
        desired_capabilities: None,
        properties: None,
        ..theirs
    }
}

fn destination(attach: &Attach, context: &Context) -> Result<Destination, Refusal> {
    let address = attach.target.as_deref().and_then(|target| {
        let TargetArchetype::Target(target) = target;
        target.address.as_deref()
    });
    let path = EntityPath::of_address(address.unwrap_or_default());
    match path.entity()? {
        Entity::Node(node) => Ok(Destination::Node(node)),
        Entity::Send { hub, partition } => {
            context.claims.until(&path, context.now)?;
            let hub = context.namespace.hub(hub)?.clone();
            let partition = partition.map(|id| hub.partition(id).cloned()).transpose()?;
            Ok(Destination::Hub(Arc::new(Intake { path, hub, partition })))
        }
        Entity::Receive { .. } => {
            Err(Condition::NotAllowed.because("events cannot be sent to a consumer group"))
        }
    }
}

fn origin(attach: &Attach, context: &Context) -> Result<Origin, Refusal> {
    let address = attach.source.as_ref().and_then(|source| source.address.as_deref());
    let path = EntityPath::of_address(address.unwrap_or_default());
    let (hub, group, partition) = match path.entity()? {
        Entity::Node(node) => return Ok(Origin::Node(node, VecDeque::new())),
        Entity::Receive { hub, group, partition } => (hub, group, partition),
        Entity::Send { .. } => {
            return Err(Condition::NotAllowed.because("events are read through a consumer group"));
        }
    };
    context.claims.until(&path, context.now)?;
    let partition = context.namespace.hub(hub)?.partition(partition)?.clone();
    context.namespace.check_consumer_group(group)?;
    partition.check_alive(&context.faults)?;
    let selector = match filter(attach) {
        Some(expression) => Selector::parse(expression, partition.log.lock().last())?,
        None => Selector::Sequence(0),
    };
    let seat = partition.readers.admit(group, epoch(attach), context.wake.clone())?;
    let feed = Feed::new(path, partition, seat, selector.rewound(context.faults.rewind))?;
    Ok(Origin::Partition(Box::new(feed)))
}

fn filter(attach: &Attach) -> Option<&str> {
    let value = match attach.source.as_ref()?.filter.as_ref()?.get(FILTER_KEY)? {
        Value::Described(described) => &described.value,
        bare => bare,
    };
    if let Value::String(expression) = value { Some(expression) } else { None }
}

fn epoch(attach: &Attach) -> Option<i64> {
    match attach.properties.as_ref()?.get("com.microsoft:epoch")? {
        Value::Long(epoch) => Some(*epoch),
        Value::Int(epoch) => Some((*epoch).into()),
        _ => None,
    }
}
