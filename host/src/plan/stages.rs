//! Opens each stage's plugin, and checks what it declares against its place in the graph.

use std::sync::Arc;

use deltalake::arrow::array::{ArrayRef, NullArray};
use tokio::runtime::Handle;

use super::{KeyedPlan, Planner, Role, StagePlan};
use crate::batch::Batch;
use crate::capability::Grants;
use crate::checkpoint::Identity;
use crate::error::Usage;
use crate::manifest::Stage;
use crate::metrics::NodeMetrics;
use crate::sandbox::{
    Fault, Input, KeyedInstance, Kind, Launch, Opened, Plugin, Setup, TransformInstance,
};
use crate::source::Configured;

impl Planner<'_> {
    pub(super) fn add_stage(&mut self, name: &str) -> Result<(), Usage> {
        let stage = self.plan.manifest.stages[name].clone();
        let plugin = self.load(name, &stage)?;
        let inputs: Vec<usize> = stage.input.0.iter().map(|input| self.named[input]).collect();
        let node = match plugin.kind() {
            Kind::Transform => self.add_transform(name, &stage, plugin, &inputs)?,
            Kind::Keyed => self.add_keyed(name, &stage, plugin, &inputs)?,
        };
        self.named.insert(name.to_owned(), node);
        Ok(())
    }

    fn load(&mut self, name: &str, stage: &Stage) -> Result<Plugin, Usage> {
        let (manifest, plugins) = (&self.plan.manifest, &mut self.plan.plugins);
        let plugin = match plugins.get(&stage.plugin) {
            Some(plugin) => plugin.clone(),
            None => {
                (self.sandbox.load(&stage.plugin, &manifest.path(&stage.plugin), manifest.scope()))
                    .map_err(|why| manifest.error(&["stage", name, "plugin"], why))?
            }
        };
        let found = plugin.sha256();
        if stage.sha256.as_ref().is_some_and(|pinned| !pinned.trim().eq_ignore_ascii_case(found)) {
            let why = format!(
                "{:?} is not the file that is pinned here; if you trust it, pin its SHA-256, {found}",
                stage.plugin
            );
            return Err(manifest.error(&["stage", name, "sha256"], why));
        }
        plugins.insert(stage.plugin.clone(), plugin.clone());
        Ok(plugin)
    }

    fn add_transform(
        &mut self,
        name: &str,
        stage: &Stage,
        plugin: Plugin,
        inputs: &[usize],
    ) -> Result<usize, Usage> {
        if stage.key.is_some() {
            return Err(self.stage_error(
                name,
                "key",
                format!("{:?} keeps no state, so it takes no key", stage.plugin),
            ));
        }
        let (launch, metrics) = self.launch(name, stage, plugin, inputs)?;
        let mut instance =
            TransformInstance::open(&launch).map_err(|fault| self.cannot_open(name, fault))?;
        self.try_file_headers(name, &mut instance, inputs)?;
        let planned = self.stage_plan(name, launch, instance.opened)?;
        let schema = planned.opened.output.clone();
        let node = self.add_node(name, Role::Transform(planned.into()), schema, inputs, metrics);
        Ok(self.add_gates(name, stage, &[node])?[0])
    }

    fn add_keyed(
        &mut self,
        name: &str,
        stage: &Stage,
        plugin: Plugin,
        inputs: &[usize],
    ) -> Result<usize, Usage> {
        let inputs = &self.add_gates(name, stage, inputs)?;
        let (launch, metrics) = self.launch(name, stage, plugin, inputs)?;
        let key = self.key_columns(name, &launch.setup)?;
        let opened =
            KeyedInstance::open(&launch).map_err(|fault| self.cannot_open(name, fault))?.opened;
        let first = &launch.setup.inputs[0].schema.fields;
        let sources = |input: &usize| {
            self.plan.nodes[*input]
                .upstream
                .sources
                .iter()
                .map(|source| self.plan.nodes[*source].name.clone())
                .collect()
        };
        let identity = Identity {
            plugin: opened.description.name.clone(),
            state_version: opened.description.state_version,
            key: key[0]
                .iter()
                .map(|column| format!("{}: {}", first[*column].name, first[*column].data_type))
                .collect(),
            sources: inputs.iter().map(sources).collect(),
            signature: opened.state_signature.clone(),
        };
        let keyed =
            KeyedPlan { key, identity, domain: None, after: self.upstream_of(inputs).keyed };
        let planned = self.stage_plan(name, launch, opened)?;
        let schema = planned.opened.output.clone();
        Ok(self.add_node(name, Role::Keyed(planned.into(), keyed.into()), schema, inputs, metrics))
    }

    fn launch(
        &self,
        name: &str,
        stage: &Stage,
        plugin: Plugin,
        inputs: &[usize],
    ) -> Result<(Launch, Arc<NodeMetrics>), Usage> {
        let input = |(node, name): (&usize, &String)| {
            let node = &self.plan.nodes[*node];
            Input {
                name: name.clone(),
                schema: node.schema.clone(),
                has_event_time: !node.upstream.clocks.is_empty(),
            }
        };
        let inputs: Vec<Input> = inputs.iter().zip(&stage.input.0).map(input).collect();
        let with_time =
            |has_time: bool| inputs.iter().find(|input| input.has_event_time == has_time);
        if let Some((timed, untimed)) = with_time(true).zip(with_time(false)) {
            let (timed, untimed) = (&timed.name, &untimed.name);
            let why = format!(
                "{timed:?} has an event time and {untimed:?} has none; give both an `event_time`"
            );
            return Err(self.stage_error(name, "input", why));
        }
        let metrics = Arc::<NodeMetrics>::default();
        let launch = Launch {
            plugin,
            setup: Setup {
                stage: name.to_owned(),
                config: serde_json::Value::Object(stage.config.clone()).to_string(),
                inputs,
                key: stage.key.clone().unwrap_or_default().0,
            },
            grants: Arc::new(Grants::new(
                &self.plan.manifest,
                name,
                stage,
                &self.endpoints,
                metrics.clone(),
            )?),
            limits: stage.limits,
            runtime: Handle::current(),
            abandon: self.plan.shutdown.abandon.clone(),
        };
        Ok((launch, metrics))
    }

    /// For each input, the places of the key columns, whose types must agree.
    fn key_columns(&self, name: &str, setup: &Setup) -> Result<Vec<Vec<usize>>, Usage> {
        let mut columns = vec![Vec::new(); setup.inputs.len()];
        for (index, key) in setup.key.iter().enumerate() {
            let fail = |why: String| {
                self.plan.manifest.error(&["stage", name, "key", &index.to_string()], why)
            };
            if setup.key[..index].contains(key) {
                return Err(fail(format!("the key has {key:?} twice")));
            }
            let mut first = None;
            for (Input { name: input, schema, .. }, columns) in
                setup.inputs.iter().zip(&mut columns)
            {
                let column = schema.find(key, input).map_err(fail)?;
                let found = schema.fields[column].data_type;
                let (other, wanted) = *first.get_or_insert((input, found));
                if found != wanted {
                    return Err(fail(format!(
                        "{key:?} is {wanted} in {other:?}, but {found} in {input:?}; give both one type"
                    )));
                }
                if schema.change_key.as_ref().is_some_and(|change_key| !change_key.contains(key)) {
                    return Err(fail(format!(
                        "{input:?} gives changes, in which {key:?} may change; key by columns of {:?}",
                        schema.change_key.as_deref().unwrap_or_default()
                    )));
                }
                columns.push(column);
            }
        }
        Ok(columns)
    }

    fn stage_plan(
        &mut self,
        name: &str,
        launch: Launch,
        opened: Opened,
    ) -> Result<StagePlan, Usage> {
        let changes = launch.setup.inputs.iter().find(|input| input.schema.change_key.is_some());
        if let Some(changes) = changes.filter(|_| !opened.takes_changes) {
            return Err(self.stage_error(name, "input", format!(
                "{:?} gives changes, and {:?} takes only appended rows; have the stage before give final rows",
                changes.name, opened.description.name
            )));
        }
        let tables = opened.tables.iter().map(|table| self.add_plugin_table(name, table));
        Ok(StagePlan { tables: tables.collect::<Result<_, _>>()?, launch, opened })
    }

    /// Shows a transform the header of each CSV file, with no rows. So a column that a file lacks
    /// is a fault of the manifest, found before any event is read.
    fn try_file_headers(
        &self,
        name: &str,
        instance: &mut TransformInstance,
        inputs: &[usize],
    ) -> Result<(), Usage> {
        for (port, input) in inputs.iter().enumerate() {
            let Some(Configured::Files(files)) =
                self.plan.sources.get(*input).map(|it| &it.configured)
            else {
                continue;
            };
            let columns = self.plan.nodes[*input].schema.fields.len();
            let empty = Batch::new(0, vec![Arc::new(NullArray::new(0)) as ArrayRef; columns]);
            for (file, attributes) in
                files.sample_attributes().iter().filter(|(_, it)| !it.is_empty())
            {
                match instance.process(port, &empty, attributes) {
                    Ok(_) => {}
                    Err(Fault::Failed(why)) => {
                        return Err(self.stage_error(
                            name,
                            "config",
                            format!("file {file:?}: {why}"),
                        ));
                    }
                    // Whether it traps on real rows will show when it gets them.
                    Err(_) => return Ok(()),
                }
            }
        }
        Ok(())
    }

    fn cannot_open(&self, name: &str, fault: Fault) -> Usage {
        match fault {
            Fault::Refused { message, config_path } => {
                let config = (!config_path.is_empty()).then_some("config");
                let path = ["stage", name]
                    .into_iter()
                    .chain(config)
                    .chain(config_path.iter().map(String::as_str));
                self.plan
                    .manifest
                    .error(&path.collect::<Vec<_>>(), crate::terminal::escape(&message))
            }
            other => self.stage_error(name, "plugin", format!("it does not open: {other}")),
        }
    }

    pub(super) fn stage_error(&self, name: &str, key: &str, why: impl std::fmt::Display) -> Usage {
        self.plan.manifest.error(&["stage", name, key], why)
    }
}
