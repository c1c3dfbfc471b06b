//! Another AMQP client at the hub, for what `weir` itself would never send or ask.

use std::time::Duration;

use fe2o3_amqp::connection::ConnectionHandle;
use fe2o3_amqp::sasl_profile::SaslProfile;
use fe2o3_amqp::session::SessionHandle;
use fe2o3_amqp::{Connection, Receiver, Sendable, Sender, Session};
use fe2o3_amqp_cbs::client::CbsClient;
use fe2o3_amqp_cbs::token::CbsToken;
use fe2o3_amqp_types::messaging::{Batch, Body, Data, Message, MessageAnnotations, Source};
use serde_amqp::Value;
use serde_amqp::described::Described;
use serde_amqp::descriptor::Descriptor;
use serde_amqp::primitives::{OrderedMap, Symbol};
use tokio::runtime::{Builder, Runtime};

use super::Hub;

pub const KEY_NAME: &str = "RootManageSharedAccessKey";

/// Its errors are their debug text, which holds the hub's condition and description.
pub struct Peer {
    session: SessionHandle<()>,
    _connection: ConnectionHandle<()>,
    runtime: Runtime,
}

pub struct Delivered(pub Message<Body<Value>>);

impl Peer {
    /// Signed in with the hub's key.
    pub fn new(hub: &Hub) -> Self {
        Self::with_password(hub, hub.key()).unwrap()
    }

    pub fn with_password(hub: &Hub, password: &str) -> Result<Self, String> {
        Self::open(hub, SaslProfile::Plain { username: KEY_NAME.into(), password: password.into() })
    }

    pub fn anonymous(hub: &Hub) -> Self {
        Self::open(hub, SaslProfile::Anonymous).unwrap()
    }

    fn open(hub: &Hub, sasl: SaslProfile) -> Result<Self, String> {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let url = format!("amqp://{}", hub.plain_address());
        // Small frames, so that the hub has to split events.
        let builder = Connection::builder().container_id("peer").max_frame_size(4096);
        let mut connection = wait(&runtime, builder.sasl_profile(sasl).open(url.as_str()))?;
        let session = wait(&runtime, Session::begin(&mut connection))?;
        Ok(Self { session, _connection: connection, runtime })
    }

    pub fn put_token(&mut self, audience: &str, token: &str) -> Result<(), String> {
        let mut cbs = wait(&self.runtime, CbsClient::attach(&mut self.session))?;
        let token = CbsToken::new(token, "servicebus.windows.net:sastoken", None);
        let outcome = wait(&self.runtime, cbs.put_token(audience, token));
        wait(&self.runtime, cbs.close())?;
        outcome
    }

    /// Sends encoded messages as one batch, with the key on the batch alone.
    pub fn send(&mut self, to: &str, key: Option<&str>, messages: &[&[u8]]) -> Result<(), String> {
        let name = uuid::Uuid::new_v4().to_string();
        let mut sender = wait(&self.runtime, Sender::attach(&mut self.session, name, to))?;
        let sections: Vec<_> = messages.iter().map(|it| Data::from(it.to_vec())).collect();
        let mut batch = Message::builder().body(Batch::from(sections)).build();
        batch.message_annotations = key.map(|key| {
            MessageAnnotations::builder().insert(Symbol::from("x-opt-partition-key"), key).build()
        });
        let batch = Sendable::builder().message(batch).message_format(0x8001_3700).build();
        let outcome = wait(&self.runtime, sender.send(batch))?;
        wait(&self.runtime, sender.close())?;
        outcome.accepted_or_else(|refused| format!("{refused:?}")).map(drop)
    }

    /// `from` is what follows `amqp.annotation.x-opt-` in the filter.
    pub fn attach(&mut self, to: &str, from: &str, epoch: Option<i64>) -> Result<Receiver, String> {
        let key = Symbol::from("apache.org:selector-filter:string");
        let value = Value::String(format!("amqp.annotation.x-opt-{from}"));
        let filter = Described { descriptor: Descriptor::Name(key.clone()), value };
        let mut properties = OrderedMap::new();
        if let Some(epoch) = epoch {
            properties.insert(Symbol::from("com.microsoft:epoch"), Value::Long(epoch));
        }
        let receiver = Receiver::builder()
            .name(uuid::Uuid::new_v4().to_string())
            .source(Source::builder().address(to).add_to_filter(key, Some(filter)).build())
            .target("peer")
            .auto_accept(true)
            .properties(properties);
        wait(&self.runtime, receiver.attach(&mut self.session))
    }

    pub fn receive(&self, link: &mut Receiver) -> Result<Delivered, String> {
        wait(&self.runtime, link.recv()).map(|delivery| Delivered(delivery.into_message()))
    }

    /// Everything that a partition holds. It finds the end by sending one more event.
    pub fn read_all(hub: &Hub, name: &str, partition: u32) -> Vec<Delivered> {
        let (mut peer, end) = (Self::new(hub), uuid::Uuid::new_v4().to_string());
        peer.send(&format!("{name}/Partitions/{partition}"), None, &[&data(&end)]).unwrap();
        let mut link =
            peer.attach(&reader_address(name, partition), "offset > '-1'", None).unwrap();
        let events = std::iter::repeat_with(|| peer.receive(&mut link).unwrap());
        events.take_while(|event| event.body() != end).collect()
    }
}

impl Delivered {
    pub fn body(&self) -> String {
        let Body::Data(sections) = &self.0.body else { panic!("not Data: {:?}", self.0.body) };
        String::from_utf8(sections[0].0.to_vec()).unwrap()
    }

    pub fn annotation(&self, name: &str) -> Option<&Value> {
        self.0
            .message_annotations
            .as_ref()?
            .0
            .iter()
            .find_map(|(key, value)| (*key == Symbol::from(name).into()).then_some(value))
    }
}

pub fn reader_address(hub: &str, partition: u32) -> String {
    format!("{hub}/ConsumerGroups/$Default/Partitions/{partition}")
}

/// An encoded Data section, which is a whole message.
pub fn data(body: &str) -> Vec<u8> {
    serde_amqp::to_vec(&Data::from(body.as_bytes().to_vec())).unwrap()
}

fn wait<T, E: std::fmt::Debug>(
    runtime: &Runtime,
    call: impl Future<Output = Result<T, E>>,
) -> Result<T, String> {
    let call = async { tokio::time::timeout(Duration::from_secs(60), call).await };
    runtime.block_on(call).expect("the hub did not answer").map_err(|error| format!("{error:?}"))
}
