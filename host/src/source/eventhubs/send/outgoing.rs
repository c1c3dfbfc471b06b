//! An event to send, and its encoding as an AMQP message.

use anyhow::{Result, ensure};
use fe2o3_amqp_types::messaging::{ApplicationProperties, Data, MessageAnnotations};
use serde_amqp::primitives::Symbol;

const MOST_KEY_CHARACTERS: usize = 128;

#[derive(Clone, Debug, Default)]
pub struct Outgoing {
    pub body: Vec<u8>,
    /// With neither this nor a key, the hub chooses a partition for each batch.
    pub partition: Option<String>,
    pub partition_key: Option<String>,
    pub properties: Vec<(String, String)>,
    pub annotations: Vec<(String, String)>,
}

impl Outgoing {
    pub(super) fn encode(self) -> Result<Vec<u8>> {
        let mut message = Vec::with_capacity(self.body.len() + 64);
        let mut annotations = self.annotations;
        if let Some(key) = self.partition_key {
            let length = key.chars().count();
            ensure!(
                length <= MOST_KEY_CHARACTERS,
                "a partition key has {length} characters; Event Hubs allows {MOST_KEY_CHARACTERS}"
            );
            annotations.push(("x-opt-partition-key".to_owned(), key));
        }
        if !annotations.is_empty() {
            let mut section = MessageAnnotations::builder();
            for (name, value) in annotations {
                section = section.insert(Symbol::from(name), value);
            }
            message.extend(serde_amqp::to_vec(&section.build())?);
        }
        if !self.properties.is_empty() {
            let entries = self.properties.into_iter().map(|(name, value)| (name, value.into()));
            message.extend(serde_amqp::to_vec(&ApplicationProperties(entries.collect()))?);
        }
        message.extend(serde_amqp::to_vec(&Data::from(self.body))?);
        Ok(message)
    }
}
