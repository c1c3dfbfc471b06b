//! The end-to-end tests: one binary, a file a topic.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod acceptance;
mod authoring;
mod azure_services;
mod backpressure;
mod cluster;
mod containment;
mod crash;
mod detect;
mod dozing;
mod entra;
mod event_hubs;
mod examples;
mod exchange;
mod fencing;
mod files;
mod http;
mod hub;
mod inputs;
mod interop;
mod manifests;
mod model;
mod observability;
mod sandbox;
mod soak;
mod state;
mod stored;
mod support;
mod tables;
mod tenants;
mod time;
