//! Opening a plugin: what it is told, and what it declares.

use std::collections::HashSet;

use wasmtime::Store;
use wasmtime::component::Instance;

use super::bindings::{lifecycle, types};
use super::fault::{Fault, MOST_MESSAGE_BYTES};
use super::guest::{self, Guest, Launch, Running};
use crate::batch::{DataType, Field, Schema};
use crate::capability::tables::Declared;
use crate::terminal::shorten;

const MOST_COLUMNS: usize = 4096;
const MOST_NAME_BYTES: usize = 255;
const MOST_SIGNATURE_BYTES: usize = 1 << 20;

/// In the order of both enums.
const TYPES: [(DataType, types::DataType); 8] = [
    (DataType::Bool, types::DataType::Bool),
    (DataType::Int, types::DataType::Int),
    (DataType::Float, types::DataType::Float),
    (DataType::Text, types::DataType::Text),
    (DataType::Binary, types::DataType::Binary),
    (DataType::Timestamp, types::DataType::Timestamp),
    (DataType::Date, types::DataType::Date),
    (DataType::Json, types::DataType::Json),
];

#[derive(Clone)]
pub struct Setup {
    pub stage: String,
    /// A JSON object.
    pub config: String,
    pub inputs: Vec<Input>,
    pub key: Vec<String>,
}

#[derive(Clone)]
pub struct Input {
    pub name: String,
    pub schema: Schema,
    pub has_event_time: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub name: String,
    pub version: String,
    pub state_version: u32,
}

/// What a plugin declared, checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Opened {
    pub description: Description,
    pub output: Schema,
    /// For each port and each of its columns, whether the plugin reads it.
    pub reads: Vec<Vec<bool>>,
    /// Likewise, whether a transform may forward it.
    pub forwards: Vec<Vec<bool>>,
    pub takes_changes: bool,
    pub tables: Vec<Declared>,
    pub state_signature: String,
}

type Answer = Result<lifecycle::Opened, lifecycle::Problem>;

/// Makes an instance and opens it. The three functions are those of its world.
pub(super) fn open<E>(
    launch: &Launch,
    exports: impl FnOnce(&mut Store<Guest>, &Instance) -> wasmtime::Result<E>,
    describe: impl FnOnce(&E, &mut Store<Guest>) -> wasmtime::Result<lifecycle::Description>,
    open: impl FnOnce(&E, &mut Store<Guest>, lifecycle::Setup<'_>) -> wasmtime::Result<Answer>,
) -> Result<(Store<Guest>, E, Opened), Fault> {
    let (Running { mut store, instance }, setup) = (launch.instantiate()?, &launch.setup);
    let exports = guest::call(&mut store, |store| exports(store, &instance))?;
    let described = guest::call(&mut store, |store| describe(&exports, store))?;
    let answer =
        with_lowered(setup, |setup| guest::call(&mut store, |store| open(&exports, store, setup)))?;
    let opened = answer.map_err(|problem| Fault::Refused {
        message: shorten(&problem.message, MOST_MESSAGE_BYTES).into_owned(),
        config_path: problem.config_path.into_iter().take(64).collect(),
    })?;
    let opened = check(described, opened, setup, store.data())
        .map_err(|message| Fault::Refused { message, config_path: Vec::new() })?;
    store.data_mut().declared_tables = Some(opened.tables.clone());
    Ok((store, exports, opened))
}

fn with_lowered<T>(setup: &Setup, call: impl FnOnce(lifecycle::Setup<'_>) -> T) -> T {
    fn names(names: &[String]) -> Vec<&str> {
        names.iter().map(String::as_str).collect()
    }
    fn field(field: &Field) -> types::FieldParam<'_> {
        types::FieldParam { name: &field.name, data_type: TYPES[field.data_type as usize].1 }
    }
    let schemas: Vec<(Vec<_>, _)> = (setup.inputs.iter().map(|input| &input.schema))
        .map(|schema| {
            (schema.fields.iter().map(field).collect(), schema.change_key.as_deref().map(names))
        })
        .collect();
    let inputs =
        setup.inputs.iter().zip(&schemas).map(|(input, (fields, change_key))| lifecycle::Input {
            name: &input.name,
            schema: types::SchemaParam { fields, change_key: change_key.as_deref() },
            has_event_time: input.has_event_time,
        });
    let (inputs, key) = (&inputs.collect::<Vec<_>>(), &names(&setup.key));
    call(lifecycle::Setup { stage: &setup.stage, config: &setup.config, inputs, key })
}

fn check(
    described: lifecycle::Description,
    opened: lifecycle::Opened,
    setup: &Setup,
    guest: &Guest,
) -> Result<Opened, String> {
    let mut tables: Vec<Declared> = Vec::new();
    for table in opened.tables {
        let alias = shorten(&table.alias, MOST_NAME_BYTES).into_owned();
        if tables.iter().any(|declared| declared.alias == alias) {
            return Err(format!("the plugin declares the table {alias:?} twice"));
        }
        let schema = schema(table.schema).map_err(|rule| format!("the table {alias:?} {rule}"))?;
        tables.push(guest.grants.tables.declare(alias, schema)?);
    }
    Ok(Opened {
        description: Description {
            name: shorten(&described.name, MOST_NAME_BYTES).into_owned(),
            version: shorten(&described.version, MOST_NAME_BYTES).into_owned(),
            state_version: described.state_version,
        },
        output: schema(opened.output).map_err(|rule| format!("the output {rule}"))?,
        reads: column_flags(opened.reads, setup)?,
        forwards: column_flags(opened.forwards, setup)?,
        takes_changes: opened.takes_changes,
        tables,
        state_signature: shorten(&opened.state_signature, MOST_SIGNATURE_BYTES).into_owned(),
    })
}

/// Turns a list of column indices for each input into a flag for each column.
fn column_flags(indices: Vec<Vec<u32>>, setup: &Setup) -> Result<Vec<Vec<bool>>, String> {
    let flags = |(input, indices): (&Input, &Vec<u32>)| {
        let mut flags = vec![false; input.schema.fields.len()];
        for index in indices {
            *flags.get_mut(*index as usize)? = true;
        }
        Some(flags)
    };
    let flags: Option<Vec<_>> = setup.inputs.iter().zip(&indices).map(flags).collect();
    flags.filter(|_| indices.len() == setup.inputs.len()).ok_or_else(|| {
        "the plugin must list, for each input, columns of that input to read and to forward"
            .to_owned()
    })
}

fn schema(given: types::SchemaResult) -> Result<Schema, String> {
    if given.fields.len() > MOST_COLUMNS {
        return Err(format!("has over {MOST_COLUMNS} columns"));
    }
    let mut seen = HashSet::new();
    for name in given.fields.iter().map(|field| &field.name) {
        if !(1..=MOST_NAME_BYTES).contains(&name.len()) {
            return Err(format!(
                "has a column whose name is not 1 to {MOST_NAME_BYTES} bytes long"
            ));
        }
        // Delta's names ignore case.
        if !seen.insert(name.to_lowercase()) {
            return Err(format!("has two columns named {name:?}; rename one"));
        }
    }
    let field =
        |field: types::FieldResult| Field::new(field.name, TYPES[field.data_type as usize].0);
    let schema = Schema {
        fields: given.fields.into_iter().map(field).collect(),
        change_key: given.change_key,
    };
    if schema.change_key.iter().flatten().any(|key| !schema.names().any(|name| name == key)) {
        return Err("has a change key that is not among its columns".to_owned());
    }
    Ok(schema)
}
