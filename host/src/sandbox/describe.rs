//! What a component says about itself, before it is opened.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::fault::{Fault, MOST_MESSAGE_BYTES};
use super::guest::{self, Launch, Running};
use super::plugin::Exports;
use super::{Kind, Plugin, Setup};
use crate::capability::Grants;
use crate::manifest::Limits;
use crate::terminal::shorten;

/// The interfaces that only hold types.
const NOT_CAPABILITIES: [&str; 2] = ["types", "lifecycle"];

#[derive(Serialize)]
pub struct Described {
    pub name: String,
    pub version: String,
    pub summary: String,
    /// With the version of the interface that it was built against: `weir:plugin/keyed@1.0.0`.
    pub world: String,
    /// Only a keyed plugin has one.
    pub state_version: Option<u32>,
    /// Those that it imports. Some toolchains import them all, used or not.
    pub capabilities: Vec<String>,
    /// The packages of WASI that it imports.
    pub wasi: Vec<String>,
    /// Null if what the plugin gave is not JSON.
    pub config_schema: serde_json::Value,
}

impl Plugin {
    /// Runs the plugin's `describe`. This blocks.
    pub fn describe(&self, grants: Arc<Grants>) -> Result<Described, Fault> {
        let launch = Launch {
            plugin: self.clone(),
            grants,
            setup: Setup {
                stage: String::new(),
                config: String::new(),
                inputs: vec![],
                key: vec![],
            },
            limits: Limits::default(),
            runtime: Handle::current(),
            abandon: CancellationToken::new(),
        };
        let Running { mut store, instance } = launch.instantiate()?;
        let given = guest::call(&mut store, |store| match &self.exports {
            Exports::Transform(it) => it.load(&mut *store, &instance)?.call_describe(store),
            Exports::Keyed(it) => it.load(&mut *store, &instance)?.call_describe(store),
        })?;

        let (engine, component) = (self.linked.engine(), self.linked.component().component_type());
        let world = component.exports(engine).find(|(name, _)| name.starts_with("weir:plugin/"));
        let imported = |prefix: &str, end: char| {
            let names = component.imports(engine).map(|(name, _)| name);
            let names = names.filter_map(|name| name.strip_prefix(prefix)?.split(end).next());
            let names: BTreeSet<_> =
                names.filter(|name| !NOT_CAPABILITIES.contains(name)).collect();
            names.into_iter().map(str::to_owned).collect()
        };
        let short = |text: &str| shorten(text, MOST_MESSAGE_BYTES).into_owned();
        Ok(Described {
            name: short(&given.name),
            version: short(&given.version),
            summary: short(&given.summary),
            world: world.map(|(name, _)| name.replace("-plugin@", "@")).unwrap_or_default(),
            state_version: (self.kind() == Kind::Keyed).then_some(given.state_version),
            capabilities: imported("weir:plugin/", '@'),
            wasi: imported("wasi:", '/'),
            config_schema: serde_json::from_str(&given.config_schema).unwrap_or_default(),
        })
    }
}
