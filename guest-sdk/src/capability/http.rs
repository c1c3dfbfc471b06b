//! Calls the endpoints of the stage's `allow.http`.
//!
//! The host adds the endpoint's secret headers, keeps to its rate, and retries what may pass. A
//! call may be repeated after a crash.
//!
//! ```
//! use weir_sdk::http::{self, Failure, Request, Response};
//!
//! weir_sdk::testing::serve_http(|request| match request.path.as_str() {
//!     "rates/EUR" => {
//!         let headers = vec![("etag".into(), "7".into())];
//!         Ok(Response { status: 200, headers, body: b"1.08".to_vec() })
//!     }
//!     "rates" => Ok(Response { status: 403, headers: vec![], body: request.body }),
//!     _ => Err(Failure::Unavailable("no reply".into())),
//! });
//!
//! let reply = http::send(Request::get("bank", &format!("rates/{}", http::escape("EUR"))))?;
//! assert_eq!((reply.json::<f64>()?, reply.header("ETag")), (1.08, Some("7")));
//!
//! let requests = [Request::post_json("bank", "rates", &[1.1])?, Request::get("bank", "news")];
//! let replies = http::send_all(requests);
//! assert!(replies[0].clone()?.json::<[f64; 1]>().is_err());
//! assert!(matches!(replies[1], Err(Failure::Unavailable(_))));
//! # Ok::<(), weir_sdk::Error>(())
//! ```

use std::fmt;

use super::host;
use crate::bindings::wit;

/// A request to a granted endpoint.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// A name in the stage's `allow.http`.
    pub endpoint: String,
    /// `GET`, `POST` and so on.
    pub method: String,
    /// Under the endpoint's URL. It may have a query.
    pub path: String,
    /// The plugin's own headers.
    pub headers: Vec<(String, String)>,
    /// May be empty.
    pub body: Vec<u8>,
}

impl Request {
    /// A `GET` request.
    pub fn get(endpoint: &str, path: &str) -> Self {
        let (endpoint, method, path) = (endpoint.into(), "GET".into(), path.into());
        Self { endpoint, method, path, headers: Vec::new(), body: Vec::new() }
    }

    /// A `POST` request with a JSON body.
    pub fn post_json(
        endpoint: &str,
        path: &str,
        body: &impl serde::Serialize,
    ) -> crate::Result<Self> {
        Ok(Self {
            method: "POST".into(),
            headers: vec![("content-type".into(), "application/json".into())],
            body: serde_json::to_vec(body)?,
            ..Self::get(endpoint, path)
        })
    }
}

/// A reply, whatever its status.
#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    /// The HTTP status code.
    pub status: u16,
    /// Names are in lower case.
    pub headers: Vec<(String, String)>,
    /// May be empty.
    pub body: Vec<u8>,
}

impl Response {
    /// The first header with this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        let header = self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        header.map(|(_, value)| value.as_str())
    }

    /// The body, read as JSON. A status outside 200 to 299 is an error.
    pub fn json<T: serde::de::DeserializeOwned>(&self) -> crate::Result<T> {
        if !(200..300).contains(&self.status) {
            crate::bail!("the reply has the status {}", self.status);
        }
        Ok(serde_json::from_slice(&self.body)?)
    }
}

/// Makes text one segment of a path, or one value of a query, whatever it holds.
///
/// ```
/// assert_eq!(weir_sdk::http::escape("a/b?c=é"), "a%2Fb%3Fc%3D%C3%A9");
/// ```
pub fn escape(text: &str) -> String {
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

/// Why there is no reply.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The request is not granted or not well formed. Sending it again will not help.
    Denied(String),
    /// No reply came, even after retries.
    Unavailable(String),
    /// The reply is over the size limit.
    TooLarge(String),
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Denied(why) | Self::Unavailable(why) | Self::TooLarge(why)) = self;
        formatter.write_str(why)
    }
}

impl std::error::Error for Failure {}

/// Sends one request.
pub fn send(request: Request) -> Result<Response, Failure> {
    let reply = send_all([request]).pop();
    reply.unwrap_or_else(|| Err(Failure::Unavailable("the host gave no answer".into())))
}

/// Sends requests at the same time, and answers them in order.
pub fn send_all(requests: impl IntoIterator<Item = Request>) -> Vec<Result<Response, Failure>> {
    let lower = |Request { endpoint, method, path, headers, body }| wit::http::Request {
        endpoint,
        method,
        path,
        headers,
        body,
    };
    let lift = |reply| match reply {
        Ok(wit::http::Response { status, headers, body }) => Ok(Response { status, headers, body }),
        Err(wit::http::Error::Denied(why)) => Err(Failure::Denied(why)),
        Err(wit::http::Error::Unavailable(why)) => Err(Failure::Unavailable(why)),
        Err(wit::http::Error::TooLarge(why)) => Err(Failure::TooLarge(why)),
    };
    let requests: Vec<_> = requests.into_iter().map(lower).collect();
    host::http::send(&requests).into_iter().map(lift).collect()
}
