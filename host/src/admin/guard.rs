//! Who may see what. A token says who is asking, and no other site's page may ask at all.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::Admin;
use crate::pipeline::Monitor;
use crate::secret::Secret;

const SECURITY_HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

/// With none, whoever reaches the address is the operator.
#[derive(Default)]
pub struct Tokens(Vec<([u8; 32], Option<String>)>);

impl Tokens {
    /// With no tenant, it is the operator's.
    pub fn add(&mut self, token: &Secret, tenant: Option<&str>) {
        self.0.push((Sha256::digest(token.expose().trim()).into(), tenant.map(str::to_owned)));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// An error, as every route gives it: `{"error": "..."}`.
pub struct Refusal(pub StatusCode, pub String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response();
        if self.0 == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

/// Whoever is asking. A handler that takes this needs a token.
pub struct Viewer {
    admin: Arc<Admin>,
    /// `None` for the operator.
    pub tenant: Option<String>,
}

impl Viewer {
    pub fn may_see(&self, tenant: &str) -> bool {
        self.tenant.as_ref().is_none_or(|own| own == tenant)
    }

    pub fn pipelines(&self) -> Vec<Arc<Monitor>> {
        let mut pipelines = self.admin.fleet.all();
        pipelines.retain(|pipeline| self.may_see(&pipeline.tenant));
        pipelines
    }

    /// Another tenant's pipeline gets the same answer as one that does not exist.
    pub fn pipeline(&self, tenant: &str, name: &str) -> Result<Arc<Monitor>, Refusal> {
        let found = self.pipelines().into_iter().find(|it| it.tenant == tenant && it.name == name);
        found.ok_or_else(|| {
            Refusal(StatusCode::NOT_FOUND, format!("tenant {tenant:?} has no pipeline {name:?}"))
        })
    }
}

impl FromRequestParts<Arc<Admin>> for Viewer {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, admin: &Arc<Admin>) -> Result<Self, Refusal> {
        if admin.tokens.is_empty() {
            return Ok(Self { admin: admin.clone(), tenant: None });
        }
        let given = text(&request.headers, "authorization").and_then(|it| it.split_once(' '));
        let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let known = given.and_then(|(_, token)| {
            let digest = Sha256::digest(token.trim());
            admin.tokens.0.iter().find(|(known, _)| known[..].ct_eq(&digest[..]).into())
        });
        let Some((_, tenant)) = known else {
            let why = match given {
                Some(_) => "this token is not known",
                None => "a token is needed, as `Authorization: Bearer TOKEN`",
            };
            return Err(Refusal(StatusCode::UNAUTHORIZED, why.to_owned()));
        };
        Ok(Self { admin: admin.clone(), tenant: tenant.clone() })
    }
}

pub(super) async fn same_origin(
    State(admin): State<Arc<Admin>>,
    request: Request,
    next: Next,
) -> Response {
    let headers = request.headers();
    let host = text(headers, "host").unwrap_or_default();
    // Behind a proxy the Host may differ from the Origin, and then the browser's own word decides.
    let is_foreign = text(headers, "sec-fetch-site") != Some("same-origin")
        && text(headers, "origin")
            .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| from != host));
    // A site can point its own name at loopback. Where a token is needed, that gains it nothing.
    let is_rebound = admin.tokens.is_empty() && !is_loopback(host);
    let forbid = |why: &str| Refusal(StatusCode::FORBIDDEN, why.to_owned()).into_response();
    let mut response = match (is_foreign, is_rebound) {
        (true, _) => forbid("a page from another origin cannot use this"),
        (_, true) => {
            forbid("with no token set, this answers only as localhost or a loopback address")
        }
        _ => next.run(request).await,
    };
    for (name, value) in SECURITY_HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}
