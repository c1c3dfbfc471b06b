//! Checks a case's file, and makes it ready to play. A case may do only what a pipeline could.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::file::{self, Root};
use super::http::Script;
use super::step::{Port, Reader, Step};
use crate::authoring::grants::{Rehearsal, STAGE};
use crate::batch::{DataType, Field, Schema};
use crate::error::Usage;
use crate::manifest::Document;
use crate::sandbox::{Input, Kind, Launch, Plugin, Setup};

pub struct Case {
    pub(super) document: Document,
    pub(super) launch: Launch,
    pub(super) script: Arc<Script>,
    pub(super) expect_error: Option<String>,
    pub(super) steps: Vec<Step>,
}

impl Case {
    pub fn read(path: &Path, plugin: &Plugin) -> Result<Self> {
        let (document, root): (_, Root) = Document::read_literal(path)?;
        check_outline(&document, &root, plugin.kind())?;
        let (inputs, ports) = inputs(&document, &root)?.into_iter().unzip();
        let script = Arc::<Script>::default();
        let endpoints = root.allow.http.0.clone();
        let config = serde_json::Value::Object(root.config).to_string();
        let launch = Launch {
            plugin: plugin.clone(),
            setup: Setup { stage: STAGE.to_owned(), config, inputs, key: root.key.0 },
            grants: rehearsal(&document, root.allow, script.clone())?.grant(path)?,
            limits: root.limits,
            runtime: Handle::current(),
            abandon: CancellationToken::new(),
        };
        let mut reader = Reader::new(&document, &launch, ports, endpoints);
        let steps = root.step.into_iter().enumerate().map(|(index, step)| reader.step(index, step));
        let steps = steps.collect::<Result<_, _>>()?;
        Ok(Self { document, launch, script, expect_error: root.expect_error, steps })
    }
}

fn check_outline(document: &Document, root: &Root, kind: Kind) -> Result<(), Usage> {
    let fail = |key: &[&str], why: &str| Err(document.error(key, why));
    if root.input.is_empty() {
        return fail(&["input"], "a case needs an input; add [input.NAME] with its `columns`");
    }
    if root.step.is_empty() == root.expect_error.is_none() {
        return fail(&["expect_error"], "a case has either [[step]] tables or `expect_error`");
    }
    if kind == Kind::Transform && !root.key.0.is_empty() {
        return fail(&["key"], "a transform keeps no state, so it takes no key");
    }
    let timed = root.input.values().filter(|input| input.event_time.is_some()).count();
    if timed != 0 && timed != root.input.len() {
        return fail(&["input"], "give every input an `event_time`, or none");
    }
    for (index, file::Step { expect, .. }) in root.step.iter().enumerate() {
        let has_more = index + 1 < root.step.len()
            || !(expect.rows.is_empty() && expect.refusals.is_empty() && expect.tables.is_empty());
        if expect.error.is_some() && has_more {
            let why = "a step that fails is the last one, and gives nothing else to expect";
            return fail(&["step", &index.to_string(), "expect", "error"], why);
        }
    }
    Ok(())
}

fn inputs(document: &Document, root: &Root) -> Result<Vec<(Input, Port)>, Usage> {
    let mut key_types = None;
    let input = |(name, given): (&String, &file::Input)| {
        let fields = given.columns.iter().map(|(name, data_type)| Field::new(name, *data_type));
        let change_key = given.change_key.clone().map(|names| names.0);
        let schema = Schema { fields: fields.collect(), change_key };
        let find = |column: &String, key: &[&str]| {
            schema.find(column, name).map_err(|why| document.error(key, why))
        };
        for column in schema.change_key.iter().flatten() {
            find(column, &["input", name, "change_key"])?;
        }
        let at_time = ["input", name, "event_time"];
        let time = given.event_time.as_ref().map(|column| find(column, &at_time)).transpose()?;
        if time.is_some_and(|time| schema.fields[time].data_type != DataType::Timestamp) {
            return Err(document.error(&at_time, "the event time must be a timestamp column"));
        }
        let key = root.key.0.iter().map(|column| find(column, &["key"]));
        let key = key.collect::<Result<Vec<_>, _>>()?;
        let types: Vec<_> = key.iter().map(|column| schema.fields[*column].data_type).collect();
        if *key_types.get_or_insert_with(|| types.clone()) != types {
            return Err(document.error(&["key"], "give the key the same types in every input"));
        }
        let input = Input { name: name.clone(), schema, has_event_time: time.is_some() };
        Ok((input, Port { key, time }))
    };
    root.input.iter().map(input).collect()
}

fn rehearsal(document: &Document, allow: file::Allow, script: Arc<Script>) -> Result<Rehearsal> {
    for (alias, path) in &allow.files {
        if let Err(why) = document.folder.join(path).open_folder() {
            let why =
                format!("cannot open {}: {why}; a folder is relative to the case", path.display());
            bail!(document.error(&["allow", "files", alias], why));
        }
    }
    Ok(Rehearsal {
        files: allow.files,
        tables: allow.tables.map(file::Aliases::names).unwrap_or_default(),
        http: Some((allow.http.0, Box::new(move |request| script.answer(request)))),
    })
}
