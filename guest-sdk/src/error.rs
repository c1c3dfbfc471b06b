//! The one error type of the SDK.

use std::fmt;

/// A result whose error is a message for a person.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A message for a person. `?` makes one of any standard error, and [`bail!`](crate::bail) of text.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    pub(crate) message: String,
    pub(crate) config_path: Vec<String>,
}

impl Error {
    /// Say what is wrong, and what to do about it.
    pub fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), config_path: Vec::new() }
    }

    /// Blames a place in the config, so that the host shows that line of the manifest.
    ///
    /// ```
    /// let error = weir_sdk::Error::new("no such function").at(["aggregates", "total"]);
    /// assert_eq!(error.config_path(), ["aggregates", "total"]);
    /// ```
    pub fn at(mut self, path: impl IntoIterator<Item = impl ToString>) -> Self {
        self.config_path.splice(0..0, path.into_iter().map(|step| step.to_string()));
        self
    }

    /// The place in the config that [`Error::at`] named.
    pub fn config_path(&self) -> &[String] {
        &self.config_path
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}

/// Returns an [`Error`] with a formatted message.
///
/// ```
/// fn percent(text: &str) -> weir_sdk::Result<u8> {
///     match text.parse::<u8>()? {
///         percent @ 0..=100 => Ok(percent),
///         other => weir_sdk::bail!("{other} is over 100"),
///     }
/// }
/// assert_eq!(percent("101").unwrap_err().to_string(), "101 is over 100");
/// assert!(percent("many").is_err());
/// ```
#[macro_export]
macro_rules! bail {
    ($($format:tt)+) => {
        return ::std::result::Result::Err($crate::Error::new(::std::format!($($format)+)))
    };
}
