//! The AMQP 1.0 wire format.
//!
//! `serde_amqp` encodes and decodes performatives. Messages are only measured and spliced, by
//! [`scan`] and [`encode`], since the hub must pass on what no codec would accept.

pub mod encode;
pub mod frame;
pub mod scan;

use fe2o3_amqp_types::definitions::{self, ErrorCondition};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    Argument,
    Decode,
    Framing,
    Internal,
    NotAllowed,
    NotFound,
    ResourceLimit,
    ServerBusy,
    Stolen,
    TooLarge,
    Unauthorized,
}

impl Condition {
    pub fn because(self, description: impl Into<String>) -> Refusal {
        Refusal { condition: self, description: description.into() }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Argument => "com.microsoft:argument-error",
            Self::Decode => "amqp:decode-error",
            Self::Framing => "amqp:connection:framing-error",
            Self::Internal => "amqp:internal-error",
            Self::NotAllowed => "amqp:not-allowed",
            Self::NotFound => "amqp:not-found",
            Self::ResourceLimit => "amqp:resource-limit-exceeded",
            Self::ServerBusy => "com.microsoft:server-busy",
            Self::Stolen => "amqp:link:stolen",
            Self::TooLarge => "amqp:link:message-size-exceeded",
            Self::Unauthorized => "amqp:unauthorized-access",
        }
    }

    /// How `$cbs` and `$management` report it.
    pub fn status_code(self) -> i32 {
        match self {
            Self::Unauthorized => 401,
            Self::ResourceLimit => 403,
            Self::NotFound => 404,
            Self::Internal => 500,
            Self::ServerBusy => 503,
            _ => 400,
        }
    }
}

/// Why a message, a link or a connection is turned away.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}: {description}", condition.symbol())]
pub struct Refusal {
    pub condition: Condition,
    pub description: String,
}

impl From<Refusal> for definitions::Error {
    fn from(refusal: Refusal) -> Self {
        let condition = ErrorCondition::Custom(refusal.condition.symbol().into());
        Self::new(condition, refusal.description, None)
    }
}
