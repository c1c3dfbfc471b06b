//! Answers the requests sent to `$cbs` and `$management`.

use serde_amqp::Value;
use serde_amqp::primitives::{Array, OrderedMap, Symbol, Timestamp};

use super::address::{EntityPath, Node};
use super::amqp::encode::{self, Compound};
use super::amqp::scan::{self, section};
use super::amqp::{Condition, Refusal};
use super::auth::Claims;
use super::faults::Faults;
use super::namespace::{EventHub, Namespace, Partition};
use super::{message, now_millis};

/// Returns the encoded reply. A request that is understood but denied also gets one.
pub fn answer(
    node: Node,
    request: &[u8],
    namespace: &Namespace,
    faults: &Faults,
    claims: &mut Claims,
) -> Result<Vec<u8>, Refusal> {
    message::check(request)?;
    let request = Request(request);
    let outcome = match node {
        Node::Cbs => put_token(&request, namespace, faults, claims).map(|()| (202, Value::Null)),
        Node::Management => read(&request, namespace, faults, claims).map(|body| (200, body)),
    };
    reply(&request, outcome).map_err(|error| Condition::Internal.because(error.to_string()))
}

struct Request<'a>(&'a [u8]);

impl<'a> Request<'a> {
    fn section(&self, code: u8) -> Option<&'a [u8]> {
        scan::sections(self.0).find(|part| part.code == code).map(|part| part.value)
    }

    fn property(&self, name: &str) -> Result<&'a str, Refusal> {
        let properties = self.section(section::APPLICATION_PROPERTIES).unwrap_or_default();
        let text = scan::lookup(properties, name).and_then(scan::text);
        text.ok_or_else(|| Condition::Argument.because(format!("the request has no {name:?}")))
    }

    fn require_operation(&self, expected: &str) -> Result<(), Refusal> {
        match self.property("operation")? {
            operation if operation == expected => Ok(()),
            other => Err(Condition::Argument.because(format!("unknown operation {other:?}"))),
        }
    }
}

fn put_token(
    request: &Request<'_>,
    namespace: &Namespace,
    faults: &Faults,
    claims: &mut Claims,
) -> Result<(), Refusal> {
    request.require_operation("put-token")?;
    let audience = EntityPath::of_audience(request.property("name")?);
    let token = request.section(section::VALUE).and_then(scan::text).unwrap_or_default();
    let until = namespace.authority.verify(token, &audience)?;
    if let Some(hub) = audience.hub() {
        namespace.hub(hub)?;
    }
    let lapse = faults.token_lifetime_ms.map_or(i64::MAX, |ms| now_millis() + i64::from(ms));
    claims.add(audience, until.min(lapse))
}

fn read(
    request: &Request<'_>,
    namespace: &Namespace,
    faults: &Faults,
    claims: &Claims,
) -> Result<Value, Refusal> {
    request.require_operation("READ")?;
    let name = request.property("name")?;
    let path = EntityPath::of_address(&format!("{name}/$management"));
    match request.property("security_token") {
        Ok(token) => namespace.authority.verify(token, &path)?,
        Err(_) => claims.until(&path, now_millis())?,
    };
    let hub = namespace.hub(name)?;
    match request.property("type")? {
        "com.microsoft:eventhub" => Ok(describe_hub(hub)),
        "com.microsoft:partition" => {
            describe_partition(hub, hub.partition(request.property("partition")?)?, faults)
        }
        other => Err(Condition::Argument.because(format!("unknown type {other:?}"))),
    }
}

fn describe_hub(hub: &EventHub) -> Value {
    let ids = hub.partitions.iter().map(|partition| Value::String(partition.id.to_string()));
    map([
        ("name", Value::String(hub.name.clone())),
        ("created_at", Value::Timestamp(Timestamp::from(hub.created_at))),
        ("partition_count", Value::Int(hub.partitions.len() as i32)),
        ("partition_ids", Value::Array(Array(ids.collect()))),
    ])
}

fn describe_partition(
    hub: &EventHub,
    partition: &Partition,
    faults: &Faults,
) -> Result<Value, Refusal> {
    partition.check_alive(faults)?;
    let last = partition.log.lock().last();
    let first = faults.expire_before.max(0);
    let begin = first.saturating_add(faults.begin_error).max(0).min(last.sequence);
    Ok(map([
        ("name", Value::String(hub.name.clone())),
        ("partition", Value::String(partition.id.to_string())),
        ("begin_sequence_number", Value::Long(begin)),
        ("last_enqueued_sequence_number", Value::Long(last.sequence)),
        ("last_enqueued_offset", Value::String(faults.offset_text(last.sequence, last.offset))),
        ("last_enqueued_time_utc", Value::Timestamp(Timestamp::from(last.enqueued))),
        ("is_partition_empty", Value::Bool(first > last.sequence)),
    ]))
}

fn map(entries: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    let mut map = OrderedMap::new();
    for (key, value) in entries {
        map.insert(Value::String(key.to_owned()), value);
    }
    Value::Map(map)
}

fn reply(
    request: &Request<'_>,
    outcome: Result<(i32, Value), Refusal>,
) -> Result<Vec<u8>, serde_amqp::Error> {
    const CORRELATION_ID: usize = 5;
    const PROPERTY_FIELDS: usize = 13;

    // Clients compare ids by type as well as by value, so the id is copied without decoding it.
    let id = request.section(section::PROPERTIES).and_then(|list| scan::items(list).next());
    let mut out = Vec::new();
    encode::descriptor(&mut out, section::PROPERTIES);
    let list = Compound::list(&mut out);
    for field in 0..PROPERTY_FIELDS {
        out.extend_from_slice(id.filter(|_| field == CORRELATION_ID).unwrap_or(&[encode::NULL]));
    }
    list.finish(&mut out, PROPERTY_FIELDS);

    let (code, description, condition, body) = match outcome {
        Ok((code, body)) => (code, "OK".to_owned(), None, body),
        Err(no) => (no.condition.status_code(), no.description, Some(no.condition), Value::Null),
    };
    let status = [("status-code", Value::Int(code)), ("status-description", description.into())];
    let condition = condition.map(|it| ("error-condition", Symbol::from(it.symbol()).into()));
    encode::descriptor(&mut out, section::APPLICATION_PROPERTIES);
    out.extend(serde_amqp::to_vec(&map(status.into_iter().chain(condition)))?);
    encode::descriptor(&mut out, section::VALUE);
    out.extend(serde_amqp::to_vec(&body)?);
    Ok(out)
}
