//! How a call into a plugin can fail.

use std::fmt;

use crate::budget::OverBudget;
use crate::terminal::shorten;

pub(super) const MOST_MESSAGE_BYTES: usize = 2048;

/// Why a call gave no result. After any of these the instance is thrown away.
#[derive(Debug)]
pub enum Fault {
    /// It trapped, passed a limit, or returned something that breaks the interface's rules.
    Trap {
        reason: String,
        backtrace: String,
    },
    /// It ran past its deadline, which may be the machine's fault.
    Timeout(String),
    /// The tenant has no memory left. That is no fault of these rows.
    OverBudget(OverBudget),
    /// It returned an error of its own.
    Failed(String),
    /// It does not take the stage's setup.
    Refused {
        message: String,
        config_path: Vec<String>,
    },
    Abandoned,
}

impl Fault {
    pub(super) fn broke_rule(rule: impl fmt::Display) -> Self {
        Self::Trap {
            reason: format!("the plugin's result is not valid: {rule}"),
            backtrace: String::new(),
        }
    }

    pub(super) fn failed(message: String) -> Self {
        Self::Failed(shorten(&message, MOST_MESSAGE_BYTES).into_owned())
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Trap { reason, backtrace } => write!(formatter, "{reason}{backtrace}"),
            Self::Timeout(message) | Self::Failed(message) | Self::Refused { message, .. } => {
                formatter.write_str(message)
            }
            Self::OverBudget(over) => over.fmt(formatter),
            Self::Abandoned => formatter.write_str("the call was abandoned"),
        }
    }
}

impl std::error::Error for Fault {}
