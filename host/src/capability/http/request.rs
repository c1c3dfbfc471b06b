//! Keeps a plugin's request under its endpoint.

use percent_encoding::percent_decode_str;
use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

const MOST_PATH_BYTES: usize = 8192;
const MOST_HEADERS: usize = 64;

/// TRACE is left out because it echoes the secret headers, and CONNECT because it opens a tunnel.
const METHODS: [Method; 6] =
    [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::HEAD];

/// Headers that change where a request goes, or how it or its reply is framed.
const RESERVED_HEADERS: [&str; 12] = [
    "accept-encoding",
    "connection",
    "content-length",
    "forwarded",
    "host",
    "te",
    "transfer-encoding",
    "upgrade",
    "x-forwarded-host",
    "x-http-method-override",
    "x-original-url",
    "x-rewrite-url",
];

pub(super) fn method(name: &str) -> Result<Method, String> {
    let known = METHODS.into_iter().find(|method| method.as_str().eq_ignore_ascii_case(name));
    known.ok_or_else(|| "the method must be GET, POST, PUT, PATCH, DELETE or HEAD".to_owned())
}

/// `path` under `base`. The base's own query comes first, and cannot be overridden.
pub(super) fn url(base: &Url, path: &str) -> Result<Url, String> {
    if path.len() > MOST_PATH_BYTES || path.contains('#') || path.contains(char::is_control) {
        return Err(format!(
            "a path is at most {MOST_PATH_BYTES} bytes, with no `#` or control character"
        ));
    }
    let (path, query) =
        path.split_once('?').map_or((path, None), |(path, query)| (path, Some(query)));
    if path.starts_with("//") || path.contains("://") || climbs(path) {
        return Err("the path must stay under the endpoint's URL".to_owned());
    }
    let mut url = base.clone();
    if !path.is_empty() {
        url.set_path(&format!(
            "{}/{}",
            base.path().trim_end_matches('/'),
            path.trim_start_matches('/')
        ));
    }
    if let Some(query) = query {
        let is_set = |name: &str| base.query_pairs().any(|(set, _)| set.eq_ignore_ascii_case(name));
        if url::form_urlencoded::parse(query.as_bytes()).any(|(name, _)| is_set(&name)) {
            return Err("the query repeats a parameter of the endpoint's URL".to_owned());
        }
        url.set_query(Some(&base.query().into_iter().chain([query]).collect::<Vec<_>>().join("&")));
    }
    Ok(url)
}

/// Whether any server might read a segment as `..`. Some decode a path more than once, take `\`
/// for `/`, or drop what follows a `;`.
fn climbs(path: &str) -> bool {
    let mut path = path.to_owned();
    for _ in 0..4 {
        let decoded = percent_decode_str(&path).decode_utf8_lossy().into_owned();
        if decoded == path {
            let mut segments =
                path.split(['/', '\\']).filter_map(|segment| segment.split(';').next());
            return path.contains(char::is_control)
                || segments.any(|segment| segment.trim() == "..");
        }
        path = decoded;
    }
    true
}

/// The plugin's headers, and the endpoint's.
pub(super) fn headers(given: &[(String, String)], secret: &HeaderMap) -> Result<HeaderMap, String> {
    if given.len() > MOST_HEADERS {
        return Err(format!("a request has at most {MOST_HEADERS} headers"));
    }
    let mut headers = secret.clone();
    for (name, value) in given {
        let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
        else {
            return Err("a header's name or value is not valid".to_owned());
        };
        if secret.contains_key(&name) || RESERVED_HEADERS.contains(&name.as_str()) {
            return Err(format!("the host sets the header {name:?}"));
        }
        headers.append(name, value);
    }
    Ok(headers)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn under_base(path: &str) -> Result<String, String> {
        url(&"https://example.test/api/?code=k".parse().unwrap(), path).map(String::from)
    }

    #[test]
    fn paths_and_queries_go_under_the_base() {
        assert_eq!(under_base("/v1/a b").unwrap(), "https://example.test/api/v1/a%20b?code=k");
        assert_eq!(under_base("v1?x=..").unwrap(), "https://example.test/api/v1?code=k&x=..");
        assert_eq!(
            under_base("@other.test").unwrap(),
            "https://example.test/api/@other.test?code=k"
        );
        assert_eq!(under_base("").unwrap(), "https://example.test/api/?code=k");
    }

    #[test]
    fn no_spelling_of_a_path_leaves_the_base() {
        let ways_out = [
            "..",
            "../a",
            "a/../../b",
            "%2e%2e/a",
            ".%2E/a",
            "%252e%252e/a",
            "..%2fa",
            "..\\a",
            "..%5ca",
            "..;/a",
            ".\t./a",
            "a%00/..",
            "//other.test",
            "http://other.test",
            "a#b",
            "a?CODE=mine",
            "%25252525252e",
        ];
        for path in ways_out {
            assert!(under_base(path).is_err(), "{path:?}");
        }
    }
}
