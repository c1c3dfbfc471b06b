//! Tells the driver's errors that waiting may cure from those that need a person.

use std::error::Error;
use std::time::Duration;

use scylla::errors::{
    ConnectionError, ConnectionPoolError, ConnectionSetupRequestErrorKind as Setup, DbError,
    ExecutionError, MetadataError, NewSessionError, PrepareError, RequestAttemptError,
};
use tokio_rustls::rustls;

use crate::terminal::shorten;

const MOST_MESSAGE_BYTES: usize = 500;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    /// A new connection may do better.
    #[error("{0}")]
    Passing(String),
    /// The cluster asks for less, and may say for how long. The connection is still good.
    #[error("the cluster is busy ({said})")]
    Busy { said: String, wait: Option<Duration> },
    /// It lasts, unless the password has been rotated.
    #[error(
        "the cluster refused the user ({0}); check `username`, `password` and the user's rights"
    )]
    Refused(String),
    /// The table, as it is now, will never take these rows.
    #[error("{0}")]
    Unfit(String),
    /// The message gives the cause and the way out.
    #[error("{0}")]
    Lasting(String),
}

impl Fault {
    fn of_reply(error: &DbError, message: &str) -> Self {
        let said = shorten(message, MOST_MESSAGE_BYTES).into_owned();
        match error {
            DbError::Overloaded | DbError::RateLimitReached { .. } => {
                Self::Busy { said, wait: retry_after(message) }
            }
            // A node says this while it cannot read its own table of users.
            DbError::AuthenticationError | DbError::Unauthorized
                if message.starts_with("Unable to perform") =>
            {
                Self::Passing(said)
            }
            DbError::AuthenticationError | DbError::Unauthorized => Self::Refused(said),
            DbError::Invalid | DbError::SyntaxError => Self::Unfit(said),
            _ => Self::Passing(said),
        }
    }

    fn of_attempt(error: &RequestAttemptError) -> Self {
        match error {
            RequestAttemptError::DbError(error, message) => Self::of_reply(error, message),
            other => Self::Passing(other.to_string()),
        }
    }

    fn of_pool(error: &ConnectionPoolError) -> Self {
        let ConnectionPoolError::Broken { last_connection_error: error } = error else {
            return Self::Passing(error.to_string());
        };
        let cause = match error {
            ConnectionError::IoError(error) => error.get_ref(),
            _ => None,
        };
        if let Some(rustls::Error::InvalidCertificate(why)) = cause.and_then(|it| it.downcast_ref())
        {
            return Self::Lasting(format!(
                "the cluster's certificate is not trusted ({why}); check `hosts`, or set SSL_CERT_FILE to its issuer's"
            ));
        }
        match error {
            ConnectionError::ConnectionSetupRequestError(setup) => match setup.get_error() {
                Setup::DbError(error, message) => Self::of_reply(error, message),
                Setup::MissingAuthentication => Self::Refused("it needs a password".to_owned()),
                _ => Self::unreachable(error),
            },
            _ => Self::unreachable(error),
        }
    }

    fn unreachable(error: &dyn Error) -> Self {
        Self::Passing(format!("cannot connect ({error}); check `hosts`, `tls` and the network"))
    }
}

impl From<NewSessionError> for Fault {
    fn from(error: NewSessionError) -> Self {
        match error {
            NewSessionError::MetadataError(MetadataError::ConnectionPoolError(error)) => {
                Self::of_pool(&error)
            }
            other => Self::unreachable(&other),
        }
    }
}

impl From<PrepareError> for Fault {
    fn from(error: PrepareError) -> Self {
        match error {
            PrepareError::ConnectionPoolError(error) => Self::of_pool(&error),
            PrepareError::AllAttemptsFailed { first_attempt } => Self::of_attempt(&first_attempt),
            other => Self::Passing(other.to_string()),
        }
    }
}

impl From<ExecutionError> for Fault {
    fn from(error: ExecutionError) -> Self {
        match error {
            ExecutionError::PrepareError(error) => error.into(),
            ExecutionError::ConnectionPoolError(error) => Self::of_pool(&error),
            ExecutionError::LastAttemptError(error) => Self::of_attempt(&error),
            ExecutionError::BadQuery(error) => Self::Unfit(error.to_string()),
            other => Self::Passing(other.to_string()),
        }
    }
}

/// Cosmos DB puts `RetryAfterMs=12,` in the message of its Overloaded error.
fn retry_after(message: &str) -> Option<Duration> {
    let (_, rest) = message.split_once("RetryAfterMs=")?;
    rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok().map(Duration::from_millis)
}
