//! The code that wit-bindgen makes of `wit/`. Nothing else in the SDK is unsafe.

#![allow(unsafe_code, missing_docs, clippy::all, clippy::panic, clippy::unwrap_used)]

pub mod transform {
    wit_bindgen::generate!({
        path: "../wit",
        world: "transform",
        pub_export_macro: true,
        export_macro_name: "__export_transform_world",
        default_bindings_module: "$crate::__private::transform",
        additional_derives: [PartialEq],
    });
}

pub mod keyed {
    wit_bindgen::generate!({
        path: "../wit",
        world: "keyed",
        pub_export_macro: true,
        export_macro_name: "__export_keyed_world",
        default_bindings_module: "$crate::__private::keyed",
        with: {
            "weir:plugin/types@1.0.0": super::transform::weir::plugin::types,
            "weir:plugin/lifecycle@1.0.0": super::transform::weir::plugin::lifecycle,
            "weir:plugin/files@1.0.0": super::transform::weir::plugin::files,
            "weir:plugin/http@1.0.0": super::transform::weir::plugin::http,
            "weir:plugin/tables@1.0.0": super::transform::weir::plugin::tables,
            "weir:plugin/log@1.0.0": super::transform::weir::plugin::log,
            "weir:plugin/metrics@1.0.0": super::transform::weir::plugin::metrics,
        },
    });
}

/// Every interface under one short name.
pub mod wit {
    pub use super::keyed::exports::weir::plugin::keyed_plugin as keyed;
    pub use super::transform::exports::weir::plugin::transform_plugin as transform;
    pub use super::transform::weir::plugin::lifecycle::*;
    pub use super::transform::weir::plugin::types::{
        Batch, Column, DataType, Field, Refusal, Slices, Values,
    };
    pub use super::transform::weir::plugin::{files, http, log, metrics, tables};
}
