//! The components that come with Weir. `cargo xtask plugins` builds them from `plugins/`.

macro_rules! bundle {
    ($($name:literal),+) => {
        [$(($name, include_bytes!(concat!("../../bundled/", $name, ".wasm")))),+]
    };
}

pub(super) static BUNDLED: [(&str, &[u8]); 6] =
    bundle!("parse", "enrich-neighborhood", "select", "join", "window-aggregate", "detect");
