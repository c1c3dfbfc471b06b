//! The end-to-end tests: one binary, a file a topic.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod acceptance;
mod examples;
mod files;
mod http;
mod interop;
mod manifests;
mod sandbox;
mod state;
mod tables;
mod backpressure;
mod crash;
mod fencing;
mod soak;
mod time;
mod detect;
mod model;
mod entra;
mod event_hubs;
mod hub;
mod support;
