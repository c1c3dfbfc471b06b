//! The end-to-end tests: one binary, a file a topic.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod acceptance;
mod support;
