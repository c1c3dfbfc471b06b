mod cases;
mod model;

use weir_sdk::testing::{KeyedTest, Stage};
use weir_sdk::{Result, Row, Schema};

use crate::WindowAggregate;

const MS: i64 = 1000;

#[derive(Row, Clone, Debug, Default)]
struct Reading {
    key: Option<i64>,
    int: Option<i64>,
    float: Option<f64>,
    text: Option<String>,
}

/// Opens the plugin on readings, with these members as its config.
fn open(config: &str) -> Result<KeyedTest<WindowAggregate>> {
    let stage = Stage::new(format!("{{{config}}}")).input("readings", Schema::of::<Reading>());
    stage.key(&["key"]).keyed()
}
