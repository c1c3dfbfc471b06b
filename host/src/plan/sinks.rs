//! Gathers everything that writes to a table, so that each table gets one commit an epoch.

use std::sync::Arc;

use super::{Planner, Role, TablePlan};
use crate::batch::{DataType, Schema};
use crate::capability::tables::Declared;
use crate::error::{Usage, describe};
use crate::manifest::{CassandraSink, DeltaSink, Location, Mode, Sink};
use crate::sink::console::Printer;
use crate::sink::{Target, cassandra, dead_letters};

/// The place of the dead-letter table in [`super::Plan::tables`].
pub const DEAD_LETTERS: usize = 0;

/// What one sink or plugin asks of a table.
struct Writer<'a> {
    location: Location,
    schema: &'a Schema,
    mode: Mode,
    key: Vec<String>,
    partition_by: Option<Vec<String>>,
}

impl Planner<'_> {
    pub(super) fn add_dead_letters(&mut self) -> Result<(), Usage> {
        let (location, schema) = (self.plan.manifest.dead_letters.clone(), &dead_letters::schema());
        let writer =
            Writer { location, schema, mode: Mode::Append, key: Vec::new(), partition_by: None };
        self.add_writer(&["dead_letters"], writer).map(drop)
    }

    pub(super) fn add_plugin_table(
        &mut self,
        stage: &str,
        table: &Declared,
    ) -> Result<usize, Usage> {
        let Declared { alias, location, schema } = table;
        let mode = if schema.change_key.is_some() { Mode::Update } else { Mode::Append };
        let key = schema.change_key.clone().unwrap_or_default();
        let writer = Writer { location: location.clone(), schema, mode, key, partition_by: None };
        self.add_writer(&["stage", stage, "allow", "tables", alias], writer)
    }

    pub(super) fn add_sinks(&mut self) -> Result<(), Usage> {
        for (name, sink) in self.plan.manifest.sinks.clone() {
            let cassandra_place = self.plan.cassandra.len();
            if let Sink::Cassandra(sink) = &sink {
                self.add_cassandra(&name, sink)?;
            }
            for input in sink.inputs() {
                let node = self.named[input];
                let schema = self.plan.nodes[node].schema.clone();
                let role = match &sink {
                    Sink::Console(console) => {
                        Role::Console(Printer::of_stream(console.format, &schema))
                    }
                    Sink::Cassandra(_) => Role::Cassandra(cassandra_place),
                    Sink::Delta(delta) => {
                        let writer = self.delta_writer(&name, delta, input, &schema)?;
                        Role::Table(self.add_writer(&["sink", &name, "path"], writer)?)
                    }
                };
                self.add_node(&name, role, schema, &[node], Arc::default());
            }
        }
        Ok(())
    }

    fn add_cassandra(&mut self, name: &str, sink: &CassandraSink) -> Result<(), Usage> {
        let plan = &mut self.plan;
        let inputs =
            sink.input.0.iter().map(|it| (it.as_str(), &plan.nodes[self.named[it]].schema));
        let target =
            cassandra::Target::new(&plan.manifest, name, sink, &inputs.collect::<Vec<_>>())?;
        // Their writes would have one timestamp, so neither would be the later.
        if plan.cassandra.iter().any(|other| other.to_string() == target.to_string()) {
            let why = "another sink writes this table; give one sink both inputs";
            return Err(plan.manifest.error(&["sink", name, "table"], why));
        }
        plan.cassandra.push(target);
        Ok(())
    }

    fn delta_writer<'a>(
        &self,
        name: &str,
        sink: &DeltaSink,
        input: &str,
        schema: &'a Schema,
    ) -> Result<Writer<'a>, Usage> {
        let manifest = &self.plan.manifest;
        let fail = |key: &str, why: String| manifest.error(&["sink", name, key], why);
        if sink.mode == Mode::Append && schema.change_key.is_some() {
            return Err(fail(
                "mode",
                format!(
                    "{input:?} gives changes, which cannot be appended; set `mode = \"update\"` or `\"complete\"`"
                ),
            ));
        }
        if sink.mode == Mode::Append && sink.key.is_some() {
            return Err(fail(
                "key",
                "an appending sink has no key; set `mode = \"update\"`, or remove the key".into(),
            ));
        }
        let key =
            sink.key.clone().map(|key| key.0).or(schema.change_key.clone()).unwrap_or_default();
        for column in &key {
            schema.find(column, input).map_err(|why| fail("key", why))?;
        }
        let partition_by = sink.partition_by.clone().map(|names| names.0);
        let names = partition_by.as_deref().unwrap_or_default();
        for (index, name) in names.iter().enumerate() {
            let column = schema.find(name, input).map_err(|why| fail("partition_by", why))?;
            let why = match schema.fields[column].data_type {
                kind @ (DataType::Float | DataType::Binary | DataType::Json) => {
                    format!(
                        "{name:?} is {kind}, which cannot partition a table; derive a column with `select`"
                    )
                }
                _ if names[..index].contains(name) => format!("{name:?} is listed twice"),
                _ if index + 1 == schema.fields.len() => {
                    "at least one column must be left for the files".to_owned()
                }
                _ => continue,
            };
            return Err(fail("partition_by", why));
        }
        let location = manifest.location(&["sink", name, "path"], &sink.path)?;
        Ok(Writer { location, schema, mode: sink.mode, key, partition_by })
    }

    /// Gives the table's place in the plan.
    fn add_writer(&mut self, manifest_key: &[&str], writer: Writer<'_>) -> Result<usize, Usage> {
        let Writer { location, schema, mode, key, partition_by } = writer;
        let plan = &mut self.plan;
        let fail = |why: String| plan.manifest.error(manifest_key, why);
        if mode != Mode::Append && key.is_empty() {
            return Err(fail(
                "this mode needs a `key`: the columns that say which row replaces which".into(),
            ));
        }
        if schema.fields.is_empty() {
            return Err(fail("a table needs at least one column".into()));
        }
        let places = || plan.tables.iter().map(|table| &table.target.folder.location);
        let nested = places().find(|other| {
            **other != location && (other.contains(&location) || location.contains(other))
        });
        if let Some(other) =
            nested.or(Some(&plan.state.location).filter(|state| location.contains(state)))
        {
            return Err(fail(format!(
                "{location} and {other} overlap, so a VACUUM of one would harm the other; move one"
            )));
        }
        let known = places().position(|other| *other == location);
        let index = known.unwrap_or(plan.tables.len());
        match plan.tables.get(index).map(|table| &table.target) {
            None => {
                let folder =
                    plan.storage.open(&location).map_err(|error| fail(describe(&error)))?;
                let target = Target { folder, fields: Vec::new(), mode, key, partition_by };
                plan.tables.push(TablePlan {
                    target,
                    key: manifest_key.iter().map(|step| (*step).to_owned()).collect(),
                });
            }
            Some(_) if index == DEAD_LETTERS => {
                return Err(fail("this is the dead-letter table; choose another path".into()));
            }
            Some(other)
                if (other.mode, &other.key, &other.partition_by) != (mode, &key, &partition_by) =>
            {
                return Err(fail("the table's other writer has another mode, key or partitioning; make them agree".into()));
            }
            Some(_) => {}
        }
        plan.tables[index].target.add_fields(&schema.fields).map_err(fail)?;
        Ok(index)
    }
}
