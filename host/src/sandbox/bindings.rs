//! The code that wasmtime makes of `wit/`.
//!
//! One world stands for both, so that they share their types. Arguments borrow their lists, so a
//! column is copied once, straight from Arrow's buffer into the guest.

macro_rules! bind {
    ($wit:tt) => {
        wasmtime::component::bindgen!({
            path: $wit,
            inline: "
                package weir:host;
                world either {
                    include weir:plugin/transform@1.0.0;
                    include weir:plugin/keyed@1.0.0;
                }
            ",
            world: "weir:host/either",
            ownership: Borrowing { duplicate_if_necessary: true },
            imports: { "weir:plugin/http": trappable },
        });
    };
}

// The build script calls it with the path of `wit/`.
include!(concat!(env!("OUT_DIR"), "/bind.rs"));

pub use exports::weir::plugin::{keyed_plugin as keyed, transform_plugin as transform};
pub use weir::plugin::{files, http, lifecycle, log, metrics, tables, types};
