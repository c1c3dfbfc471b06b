//! The capabilities, as a test sets them up. Each test thread has its own.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;

use super::Outcome;
use crate::bindings::wit;
use crate::http::{Failure, Request, Response};
use crate::{Batch, Schema};

type Server = Box<dyn FnMut(Request) -> Result<Response, Failure>>;

#[derive(Default)]
struct Host {
    folders: HashMap<String, PathBuf>,
    server: Option<Server>,
    tables: HashMap<String, (Schema, Outcome)>,
    logs: Vec<String>,
    metrics: HashMap<String, f64>,
}

thread_local!(static HOST: RefCell<Host> = RefCell::default());

/// Grants a folder, as `allow.files` does.
pub fn grant_files(alias: &str, folder: impl Into<PathBuf>) {
    HOST.with_borrow_mut(|host| host.folders.insert(alias.to_owned(), folder.into()));
}

/// Answers the plugin's HTTP requests.
pub fn serve_http(server: impl FnMut(Request) -> Result<Response, Failure> + 'static) {
    HOST.with_borrow_mut(|host| host.server = Some(Box::new(server)));
}

/// What the plugin has logged since the last call.
pub fn take_logs() -> Vec<String> {
    HOST.with_borrow_mut(|host| std::mem::take(&mut host.logs))
}

/// The total of a counter or the last value of a gauge, if the plugin has used that name.
pub fn metric(name: &str) -> Option<f64> {
    HOST.with_borrow(|host| host.metrics.get(name).copied())
}

/// What the plugin has written to a table since the last call, if it declared that table.
pub fn take_table(alias: &str) -> Option<Outcome> {
    HOST.with_borrow_mut(|host| {
        let (schema, rows) = host.tables.get_mut(alias)?;
        Some(std::mem::replace(rows, Outcome::new(schema)))
    })
}

pub(super) fn declare_tables(tables: Vec<wit::Table>) {
    for table in tables {
        let schema = Schema::from_wit(table.schema);
        let rows = Outcome::new(&schema);
        HOST.with_borrow_mut(|host| host.tables.insert(table.alias, (schema, rows)));
    }
}

pub(crate) mod files {
    use super::wit::files::Error;
    use super::{HOST, PathBuf};

    pub fn read(path: &str, offset: u64, length: u32) -> Result<Vec<u8>, Error> {
        let bytes = std::fs::read(resolve(path)?).map_err(|error| describe(path, &error))?;
        Ok(bytes.into_iter().skip(offset as usize).take(length as usize).collect())
    }

    pub fn list(path: &str) -> Result<Vec<String>, Error> {
        let entries = std::fs::read_dir(resolve(path)?).map_err(|error| describe(path, &error))?;
        let mut names: Vec<String> =
            entries.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect();
        names.sort();
        Ok(names)
    }

    fn resolve(path: &str) -> Result<PathBuf, Error> {
        let (alias, rest) = path.split_once('/').unwrap_or((path, ""));
        HOST.with_borrow(|host| host.folders.get(alias).map(|folder| folder.join(rest)))
            .ok_or_else(|| Error::Denied(format!("no folder is granted as {alias:?}")))
    }

    fn describe(path: &str, error: &std::io::Error) -> Error {
        match error.kind() {
            std::io::ErrorKind::NotFound => Error::NotFound(format!("no file {path:?}")),
            _ => Error::Failed(format!("cannot read {path:?}: {error}")),
        }
    }
}

pub(crate) mod http {
    use super::wit::http as wit;
    use super::{Failure, HOST, Request, Response};

    pub fn send(requests: &[wit::Request]) -> Vec<Result<wit::Response, wit::Error>> {
        let answer = |wit::Request { endpoint, method, path, headers, body }| {
            let request = Request { endpoint, method, path, headers, body };
            let reply = HOST.with_borrow_mut(|host| host.server.as_mut().map(|it| it(request)));
            match reply.unwrap_or_else(|| Err(Failure::Denied("no endpoint is granted".into()))) {
                Ok(Response { status, headers, body }) => {
                    Ok(wit::Response { status, headers, body })
                }
                Err(Failure::Denied(why)) => Err(wit::Error::Denied(why)),
                Err(Failure::Unavailable(why)) => Err(wit::Error::Unavailable(why)),
                Err(Failure::TooLarge(why)) => Err(wit::Error::TooLarge(why)),
            }
        };
        requests.iter().cloned().map(answer).collect()
    }
}

pub(crate) mod tables {
    use super::{Batch, HOST, wit};

    pub fn write(alias: &str, rows: &wit::Batch) -> Result<(), String> {
        HOST.with_borrow_mut(|host| {
            let (schema, written) = (host.tables.get_mut(alias))
                .ok_or_else(|| format!("no table is declared as {alias:?}"))?;
            let batch = Batch::from_wit(rows.clone(), schema).map_err(|error| error.message)?;
            (0..batch.rows()).for_each(|row| written.push(batch.row(row), batch.is_delete(row)));
            Ok(())
        })
    }
}

pub(crate) mod log {
    pub fn write(_: super::wit::log::Level, message: &str) {
        super::HOST.with_borrow_mut(|host| host.logs.push(message.to_owned()));
    }
}

pub(crate) mod metrics {
    use super::HOST;

    pub fn count(name: &str, amount: u64) {
        HOST.with_borrow_mut(|host| *host.metrics.entry(name.into()).or_default() += amount as f64);
    }

    pub fn gauge(name: &str, value: f64) {
        HOST.with_borrow_mut(|host| host.metrics.insert(name.into(), value));
    }
}
