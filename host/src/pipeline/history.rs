//! How a pipeline's figures have moved.

#[derive(Default)]
pub struct History {}
