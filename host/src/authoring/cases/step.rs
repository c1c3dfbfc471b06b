//! Turns a step's rows and watermark into what the host would give a plugin.

use std::sync::Arc;

use toml::{Table, Value};

use super::cell::{self, Cell, DELETE};
use super::file::{self, Expect};
use super::http::Reply;
use crate::batch::{Batch, Field, Origin, Origins, Rows, Slices, encode_keys, render};
use crate::error::Usage;
use crate::manifest::Document;
use crate::sandbox::{Input, Kind, Launch};
use crate::suggest;

const DRAINED: i64 = i64::MAX;

/// One epoch.
pub(super) struct Step {
    pub port: usize,
    pub rows: Rows,
    pub keys: Slices,
    /// Its own, or else the last one before it.
    pub watermark: i64,
    pub http: Vec<Reply>,
    pub expect: Expect,
}

/// The places of an input's key columns and event time.
pub(super) struct Port {
    pub key: Vec<usize>,
    pub time: Option<usize>,
}

/// Reads a case's steps, in order.
pub(super) struct Reader<'a> {
    document: &'a Document,
    launch: &'a Launch,
    ports: Vec<Port>,
    endpoints: Vec<String>,
    index: usize,
    watermark: i64,
    sequence: i64,
}

impl<'a> Reader<'a> {
    pub fn new(
        document: &'a Document,
        launch: &'a Launch,
        ports: Vec<Port>,
        endpoints: Vec<String>,
    ) -> Self {
        Self { document, launch, ports, endpoints, index: 0, watermark: i64::MIN, sequence: 0 }
    }

    pub fn step(&mut self, index: usize, step: file::Step) -> Result<Step, Usage> {
        self.index = index;
        let port = self.port(&step)?;
        let input = &self.launch.setup.inputs[port];
        let (batch, times) = self.batch(input, self.ports[port].time, &step.rows)?;
        let sequences = (self.sequence..).take(batch.rows).collect();
        self.sequence += batch.rows as i64;
        let origins = Origins::of_events(Origin { source: port as u32, partition: 0 }, sequences);
        if let Some(text) = &step.watermark {
            self.watermark = self.watermark(text).map_err(|why| self.error(&["watermark"], why))?;
        }
        for (index, reply) in step.http.iter().enumerate() {
            reply
                .check(&self.endpoints)
                .map_err(|why| self.error(&["http", &index.to_string()], why))?;
        }
        Ok(Step {
            port,
            keys: encode_keys(&batch, &input.schema, &self.ports[port].key),
            rows: Rows {
                batch,
                times: input.has_event_time.then(|| Arc::new(times)),
                origins: Arc::new(origins),
            },
            watermark: self.watermark,
            http: step.http,
            expect: step.expect,
        })
    }

    fn port(&self, step: &file::Step) -> Result<usize, Usage> {
        let names = || self.launch.setup.inputs.iter().map(|input| input.name.as_str());
        let fail = |why: String, wrong: &str| {
            self.error(&["input"], format!("{why}; {}", suggest::hint(wrong, names())))
        };
        match &step.input {
            Some(wanted) => (names().position(|name| name == wanted))
                .ok_or_else(|| fail(format!("no input {wanted:?}"), wanted)),
            None if self.ports.len() == 1 || step.rows.is_empty() => Ok(0),
            None => Err(fail("say which `input` the rows come from".to_owned(), "")),
        }
    }

    /// The rows, and their times if they have any.
    fn batch(
        &self,
        input: &Input,
        time: Option<usize>,
        rows: &[Table],
    ) -> Result<(Batch, Vec<i64>), Usage> {
        let fields = &input.schema.fields;
        let (mut cells, mut times, mut deletes) = (Vec::new(), Vec::new(), Vec::new());
        for (index, row) in rows.iter().enumerate() {
            let fail =
                |name: &str, why: String| self.error(&["rows", &index.to_string(), name], why);
            let (mut values, mut is_delete) = (vec![None; fields.len()], false);
            for (name, value) in row {
                match (name.as_str(), value) {
                    (DELETE, _) if input.schema.change_key.is_none() => {
                        return Err(fail(
                            name,
                            "only an input with a `change_key` has deletes".into(),
                        ));
                    }
                    (DELETE, Value::Boolean(flag)) => is_delete = *flag,
                    _ => {
                        let column =
                            input.schema.find(name, &input.name).map_err(|why| fail(name, why))?;
                        let cell = Cell::parse(value, fields[column].data_type);
                        values[column] =
                            Some(cell.map_err(|why| fail(name, format!("{name:?} {why}")))?);
                    }
                }
            }
            match time.map(|column| (&fields[column].name, &values[column])) {
                None => {}
                Some((_, Some(Cell::Timestamp(time)))) if *time >= self.watermark => {
                    times.push(*time)
                }
                Some((name, Some(_))) => {
                    let why =
                        "the row is behind the watermark, so a pipeline would turn it away as late";
                    return Err(fail(name, why.to_owned()));
                }
                Some((name, None)) => {
                    return Err(fail(name, format!("the row needs its {name:?}")));
                }
            }
            cells.push(values);
            deletes.push(is_delete);
        }
        let column = |(index, field): (usize, &Field)| {
            cell::column(field.data_type, cells.iter().map(|row| row[index].as_ref()))
        };
        let mut batch = Batch::new(rows.len(), fields.iter().enumerate().map(column).collect());
        batch.deletes = deletes.contains(&true).then(|| deletes.into());
        Ok((batch, times))
    }

    fn watermark(&self, text: &str) -> Result<i64, String> {
        if self.launch.plugin.kind() == Kind::Transform {
            return Err("a transform is given no watermark".to_owned());
        }
        if text == "end" {
            return Ok(DRAINED);
        }
        let time = cell::parse_time(text)
            .ok_or("a watermark is a time like 2026-01-01T12:00:00Z, or \"end\"")?;
        if self.ports.iter().all(|port| port.time.is_none()) {
            return Err("with no `event_time` on the input, the only watermark is \"end\"".into());
        }
        match self.watermark {
            DRAINED => Err("a watermark never goes back, and it was at the end".to_owned()),
            last if time < last => {
                Err(format!("a watermark never goes back, and it was at {}", render::time(last)))
            }
            _ => Ok(time),
        }
    }

    fn error(&self, key: &[&str], why: String) -> Usage {
        let index = self.index.to_string();
        self.document
            .error(&[&["step", &index], key].concat(), format!("step {}: {why}", self.index + 1))
    }
}
