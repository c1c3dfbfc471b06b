//! An endpoint's address and secrets, as they are between two rotations.

use indexmap::IndexMap;
use memchr::memmem;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use crate::secret::Secret;

/// A shorter value would match by chance, and is no secret worth the name.
const SHORTEST_SECRET: usize = 8;

pub(super) struct Access {
    pub base: Url,
    pub headers: HeaderMap,
    given_url: Secret,
    given_headers: IndexMap<String, Secret>,
    /// Blanked out of replies, since servers echo a key in their errors.
    secrets: Vec<String>,
}

/// The keys that lead from the endpoint's table to a bad value, and what is wrong with it.
type Bad = (Vec<String>, &'static str);

impl Access {
    pub(super) fn new(url: &Secret, headers: &IndexMap<String, Secret>) -> Result<Self, Bad> {
        let given_url = url.newest();
        let given_headers: IndexMap<_, _> =
            headers.iter().map(|(name, value)| (name.clone(), value.newest())).collect();
        let base = Url::parse(given_url.expose()).ok();
        let base = base
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or((vec!["url".to_owned()], "the URL must begin with https:// or http://"))?;
        let mut headers = HeaderMap::new();
        for (header, value) in &given_headers {
            let parsed = (HeaderName::try_from(header), HeaderValue::try_from(value.expose()));
            let (Ok(header), Ok(mut value)) = parsed else {
                let why = "this is not a valid header; look for a line break or a stray character";
                return Err((vec!["headers".to_owned(), header.clone()], why));
            };
            value.set_sensitive(true);
            headers.insert(header, value);
        }
        Ok(Self { secrets: secrets(&base, &headers), base, headers, given_url, given_headers })
    }

    /// For when the server has refused these secrets: the ones that they have been rotated to.
    pub(super) async fn successor(&self) -> Option<Result<Self, Bad>> {
        let mut is_rotated = self.given_url.successor().await.is_some();
        for header in self.given_headers.values() {
            is_rotated |= header.successor().await.is_some();
        }
        is_rotated.then(|| {
            let mut next = Self::new(&self.given_url, &self.given_headers)?;
            // The old key may still open other doors.
            next.secrets.extend(secrets(&self.base, &self.headers));
            Ok(next)
        })
    }

    pub(super) fn blank_secrets(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        for secret in &self.secrets {
            let places: Vec<usize> = memmem::find_iter(&bytes, secret).collect();
            places.into_iter().for_each(|place| bytes[place..place + secret.len()].fill(b'*'));
        }
        bytes
    }
}

/// The values in the headers and the URL, without a scheme such as `Bearer`. Headers and
/// parameters that only describe the request are left out, as replies may repeat them in earnest.
fn secrets(base: &Url, headers: &HeaderMap) -> Vec<String> {
    let is_descriptive = |name: &str| {
        ["accept", "content-", "user-agent"].iter().any(|word| name.starts_with(word))
            || name.ends_with("version")
    };
    let headers = headers.iter().filter(|(name, _)| !is_descriptive(name.as_str()));
    let in_headers = headers.filter_map(|(_, value)| value.to_str().ok()?.split(' ').next_back());
    let parameters = base.query_pairs().filter(|(name, _)| !is_descriptive(name));
    let values = in_headers.chain(base.password()).map(str::to_owned);
    let values = values.chain(parameters.map(|(_, value)| value.into_owned()));
    values.filter(|value| value.len() >= SHORTEST_SECRET).collect()
}
