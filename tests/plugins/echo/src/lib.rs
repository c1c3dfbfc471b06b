//! Gives its input back. All bytes cross twice.

#![cfg(target_family = "wasm")]

use exports::weir::plugin::transform_plugin::{Guest, Input, Output};
use weir::plugin::lifecycle::{Description, Opened, Problem, Setup};

wit_bindgen::generate!({ path: "../../../wit", world: "transform" });

struct Echo;
export!(Echo);

impl Guest for Echo {
    fn describe() -> Description {
        let (name, version, summary) = ("echo".into(), "0".into(), String::new());
        Description { name, version, summary, config_schema: "{}".into(), state_version: 0 }
    }

    fn open(mut setup: Setup) -> Result<Opened, Problem> {
        let output = setup.inputs.remove(0).schema;
        let all = (0..output.fields.len() as u32).collect();
        Ok(Opened {
            reads: vec![all],
            output,
            forwards: vec![Vec::new()],
            takes_changes: false,
            tables: Vec::new(),
            state_signature: String::new(),
        })
    }

    fn process(input: Input) -> Result<Output, String> {
        Ok(Output { batch: input.batch, parents: None, refusals: Vec::new() })
    }
}
