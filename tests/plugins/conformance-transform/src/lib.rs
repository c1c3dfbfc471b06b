//! Does what the cases ask of every SDK. The config chooses a behaviour.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use weir_sdk::http::{self, Failure, Request, Response};
use weir_sdk::tables::Table;
use weir_sdk::{BatchBuilder, DataType, Date, Duration, Field, Input, Json, Output, Result, Row};
use weir_sdk::{RowReader, Schema, Setup, Timestamp, Transform, Value, bail, files, log, metrics};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Config {
    behaviour: Choice,
    factor: Option<f64>,
    delay: Option<Duration>,
    suffix: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Choice {
    Echo,
    Shift,
    Split,
    Probe,
}

#[derive(Row)]
struct Typed {
    flag: bool,
    amount: i64,
    ratio: f64,
    note: Option<String>,
    data: Vec<u8>,
    time: Timestamp,
    day: Date,
    doc: Json,
}

#[derive(Row, Serialize)]
struct Text {
    text: String,
}

#[derive(Row)]
struct Asked {
    verb: String,
    argument: String,
}

#[derive(Row)]
struct Note {
    name: String,
    size: Option<i64>,
}

enum Behaviour {
    Echo,
    Shift(RowReader<Typed>),
    /// With the index of the column that it replaces.
    Split(RowReader<Text>, usize),
    Probe(RowReader<Asked>, Table),
}

struct Conformance {
    config: Config,
    behaviour: Behaviour,
    output: Schema,
}

impl Transform for Conformance {
    type Config = Config;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        let port = setup.input()?;
        let mut output = port.schema().clone();
        let behaviour = match config.behaviour {
            Choice::Echo => {
                port.read_all();
                setup.take_changes();
                Behaviour::Echo
            }
            Choice::Shift => {
                output = Schema::of::<Typed>();
                Behaviour::Shift(RowReader::new(port)?)
            }
            Choice::Split => {
                output.fields.push(Field::new("position", DataType::Int));
                port.read_all();
                Behaviour::Split(RowReader::new(port)?, port.read("text")?.0)
            }
            Choice::Probe => {
                output = Schema::new([Field::new("outcome", DataType::Text)]);
                let notes =
                    Schema { change_key: Some(vec!["name".into()]), ..Schema::of::<Note>() };
                Behaviour::Probe(RowReader::new(port)?, Table::declare(setup, "notes", notes))
            }
        };
        Ok((Self { config, behaviour, output: output.clone() }, output))
    }

    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
        let batch = &input.batch;
        let (mut rows, mut parents) = (BatchBuilder::new(&self.output, 0), Vec::new());
        for row in 0..batch.rows() {
            match &self.behaviour {
                Behaviour::Echo => rows.push(batch.row(row)),
                Behaviour::Shift(reader) => match reader.get(batch, row) {
                    Ok(typed) => rows.push(shift(&self.config, typed).values()),
                    Err(reason) => output.refuse(row, reason),
                },
                Behaviour::Split(reader, column) => match reader.get(batch, row) {
                    Ok(Text { text }) if text.split(' ').any(|word| word == "bad") => {
                        output.refuse(row, "a bad word");
                    }
                    Ok(Text { text }) => {
                        for (word, position) in text.split_whitespace().zip(0..) {
                            let mut values: Vec<_> = batch.row(row).collect();
                            values[*column] = Value::Text(word);
                            rows.push(values.into_iter().chain([Value::Int(position)]));
                        }
                    }
                    Err(reason) => output.refuse(row, reason),
                },
                Behaviour::Probe(reader, notes) => {
                    rows.push([Value::Text(&probe(reader.get(batch, row)?, notes)?)]);
                }
            }
            parents.resize(rows.rows(), row as u32);
        }
        for (index, parent) in parents.iter().enumerate() {
            if batch.is_delete(*parent as usize) {
                output.delete(index);
            }
        }
        output.columns(rows);
        output.parents(parents);
        Ok(())
    }
}

fn shift(config: &Config, row: Typed) -> Typed {
    Typed {
        flag: !row.flag,
        amount: row.amount + 1,
        ratio: row.ratio * config.factor.unwrap_or(2.0),
        note: row.note.map(|note| note + config.suffix.as_deref().unwrap_or_default()),
        data: row.data.into_iter().rev().collect(),
        time: Timestamp(row.time.0 + config.delay.map_or(1_000_000, Duration::micros)),
        day: Date(row.day.0 + 1),
        doc: Json(format!("[{}]", row.doc.0)),
    }
}

fn probe(Asked { verb, argument }: Asked, notes: &Table) -> Result<String> {
    match verb.as_str() {
        "read" => {
            let bytes = files::read_if_present(&argument)?;
            return Ok(String::from_utf8(bytes.unwrap_or_else(|| b"absent".into()))?);
        }
        "list" => return Ok(files::list(&argument)?.join(",")),
        "get" => {
            let targets = argument.split(' ').filter_map(|target| target.split_once(':'));
            let replies = http::send_all(targets.map(|(name, path)| Request::get(name, path)));
            return Ok(replies.into_iter().map(describe).collect::<Vec<_>>().join("; "));
        }
        "post" => {
            #[derive(Deserialize)]
            struct Made {
                id: String,
            }
            let request = Request::post_json("api", "texts", &Text { text: argument })?;
            return Ok(http::send(request)?.json::<Made>()?.id);
        }
        "write" => {
            notes.write_rows([Note { size: Some(argument.len() as i64), name: argument }])?
        }
        "delete" => {
            let mut rows = notes.batch();
            rows.push_delete([Value::Text(&argument)]);
            notes.write(rows)?;
        }
        "tell" => {
            log::warn(format!("logged {argument}"));
            metrics::count("told", 2);
            metrics::gauge("level", 1.5);
        }
        "stop" => bail!("{argument}"),
        #[expect(clippy::panic, reason = "the cases check how a panic is reported")]
        _ => panic!("crashed on {argument}"),
    }
    Ok("done".to_owned())
}

fn describe(reply: Result<Response, Failure>) -> String {
    match reply {
        Ok(reply) => {
            let body = String::from_utf8_lossy(&reply.body);
            format!("{} {} {body}", reply.status, reply.header("x-echo").unwrap_or("-"))
        }
        Err(Failure::Denied(_)) => "denied".to_owned(),
        Err(Failure::Unavailable(_)) => "unavailable".to_owned(),
        Err(Failure::TooLarge(_)) => "too-large".to_owned(),
    }
}

weir_sdk::export_transform!(Conformance);
