//! Tells the faults that waiting may cure from those that need a person.

use std::error::Error;
use std::io;
use std::time::Duration;

use fe2o3_amqp::connection::OpenError;
use fe2o3_amqp::link::{
    DetachError, LinkStateError, ReceiverAttachError, RecvError, SendError, SenderAttachError,
};
use fe2o3_amqp_management::error::Error as ManagementError;
use fe2o3_amqp_types::definitions;
use serde_amqp::Value;

use crate::{entra, terminal};

/// How long any one exchange with a hub may take.
pub const PATIENCE: Duration = Duration::from_secs(8);

#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    /// A new connection may do better.
    #[error("{0}")]
    Passing(String),
    /// The hub asks for less. The connection is still good.
    #[error("the hub is busy ({0})")]
    Busy(String),
    /// A management call got an error reply. azeventhubs decodes a reply's body before it looks
    /// at the status, and an error has no body, so the reason is lost. The connection is good.
    #[error("the hub declined to describe itself or the partition")]
    Declined,
    /// The hub turned down the key or the token. It lasts, unless the key has been rotated.
    #[error("{0}")]
    Refused(String),
    /// The message gives the cause and the way out.
    #[error("{0}")]
    Lasting(String),
}

/// What was being done, since the same error means different things.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    SignIn,
    DescribePartition,
    AttachReader,
    /// Using a link, whose token may have lapsed since it was accepted.
    Transfer,
}

impl Fault {
    pub fn of(error: &(dyn Error + 'static), step: Step) -> Self {
        let error = match error.downcast_ref::<azure_core::Error>().and_then(|it| it.get_ref()) {
            Some(inner) => inner,
            None => error,
        };
        if let Some(fault) = error.downcast_ref::<Self>() {
            return fault.clone();
        }
        if let Some(error) = error.downcast_ref() {
            return Self::unreachable(error);
        }
        if let Some(remote) = remote_error(error) {
            return Self::of_remote(remote, step);
        }
        match (error.downcast_ref(), error.downcast_ref()) {
            (Some(ManagementError::Status(status)), _) => {
                let condition = match status.code.0.get() {
                    401 => "amqp:unauthorized-access".to_owned(),
                    404 => "amqp:not-found".to_owned(),
                    429 | 503 => "com.microsoft:server-busy".to_owned(),
                    code => format!("status {code}"),
                };
                Self::of_condition(&condition, status.description.as_deref(), step)
            }
            (Some(ManagementError::DecodeError(None)), _) if step == Step::DescribePartition => {
                Self::Lasting(
                    "the partition's properties cannot be read, as happens when a geo-replicated \
                     namespace gives offsets that are not numbers; use a namespace without \
                     geo-replication"
                        .to_owned(),
                )
            }
            (Some(ManagementError::Recv(RecvError::MessageDecode(_))), _) => Self::Declined,
            (_, Some(OpenError::Io(error))) => Self::unreachable(error),
            _ => Self::Passing(format!(
                "the connection was lost ({})",
                printable(&error.to_string())
            )),
        }
    }

    pub fn of_remote(error: &definitions::Error, step: Step) -> Self {
        let condition = match serde_amqp::to_value(&error.condition) {
            Ok(Value::Symbol(symbol)) => symbol.0,
            _ => format!("{:?}", error.condition),
        };
        Self::of_condition(&condition, error.description.as_deref(), step)
    }

    fn of_condition(condition: &str, description: Option<&str>, step: Step) -> Self {
        let said = printable(&format!("{condition}: {}", description.unwrap_or("no reason given")));
        let (cause, way_out) = match (condition, step) {
            ("com.microsoft:server-busy", _) => return Self::Busy(said),
            // If the key itself is no longer good, signing in again will say so.
            ("amqp:unauthorized-access", Step::SignIn | Step::AttachReader) => {
                return Self::Refused(format!(
                    "the hub refused the sign-in ({said}); check the key or signature and its \
                     Listen or Send right, or give the Entra identity the Azure Event Hubs Data \
                     Receiver or Data Sender role"
                ));
            }
            ("amqp:not-found", Step::SignIn) => {
                ("no such hub", "check its name and its namespace, or make it")
            }
            ("amqp:not-found", Step::AttachReader) => {
                ("no such consumer group", "check `consumer_group`, or make the group in the hub")
            }
            ("amqp:link:stolen", _) => (
                "another reader has taken the partition for itself",
                "stop that reader, or give this pipeline its own `consumer_group`",
            ),
            ("com.microsoft:argument-error", Step::AttachReader) => (
                "the hub refused the position",
                "choose a new one with `weir reset MANIFEST --to earliest|latest|TIME`",
            ),
            ("com.microsoft:entity-disabled", _) => ("the hub is disabled", "enable it"),
            _ => return Self::Passing(format!("the hub said {said}")),
        };
        Self::Lasting(format!("{cause} ({said}); {way_out}"))
    }

    pub fn of_entra(error: &anyhow::Error) -> Self {
        let message = format!("{error:#}");
        if error.is::<entra::Denied>() { Self::Lasting(message) } else { Self::Passing(message) }
    }

    fn unreachable(error: &io::Error) -> Self {
        let cause = error.to_string();
        // The library passes a TLS error on only as its debug text.
        Self::Passing(if cause.contains("certificate") {
            tracing::debug!("TLS failed: {}", printable(&cause));
            "cannot connect: the hub's certificate is not trusted, or is for another host; for \
             `weir hub`, set SSL_CERT_FILE as its env file does"
                .to_owned()
        } else {
            format!("cannot connect: {}", printable(&cause))
        })
    }
}

/// Waits [`PATIENCE`] for a call, and classifies its error.
pub async fn attempt<T, E: Error + 'static>(
    step: Step,
    call: impl Future<Output = Result<T, E>>,
) -> Result<T, Fault> {
    match tokio::time::timeout(PATIENCE, call).await {
        Ok(result) => result.map_err(|error| Fault::of(&error, step)),
        Err(_) => Err(Fault::Passing(format!("the hub did not answer in {PATIENCE:?}"))),
    }
}

/// The error that the hub sent, from among the AMQP library's many wrappers.
fn remote_error<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a definitions::Error> {
    if let Some(ReceiverAttachError::RemoteClosedWithError(remote)) = error.downcast_ref() {
        return Some(remote);
    }
    if let Some(SenderAttachError::RemoteClosedWithError(remote)) = error.downcast_ref() {
        return Some(remote);
    }
    if let Some(OpenError::RemoteClosedWithError(remote)) = error.downcast_ref() {
        return Some(remote);
    }
    match (error.downcast_ref(), error.downcast_ref()) {
        (Some(RecvError::LinkStateError(state)), _)
        | (_, Some(SendError::LinkStateError(state))) => match state {
            LinkStateError::RemoteClosedWithError(remote)
            | LinkStateError::RemoteDetachedWithError(remote) => Some(remote),
            _ => None,
        },
        (
            _,
            Some(SendError::Detached(
                DetachError::RemoteClosedWithError(remote)
                | DetachError::RemoteDetachedWithError(remote),
            )),
        ) => Some(remote),
        _ => None,
    }
}

/// A server's words, made short and safe for a terminal.
fn printable(text: &str) -> String {
    terminal::escape(&terminal::shorten(text.trim(), 400)).into_owned()
}
