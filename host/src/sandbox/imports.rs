//! Joins each imported interface to its capability.

use tracing::Level;

use super::bindings::{files, http, lifecycle, log, metrics, tables, types};
use super::fault::{Fault, MOST_MESSAGE_BYTES};
use super::guest::Guest;
use super::lift;
use crate::capability;
use crate::terminal::shorten;

impl types::Host for Guest {}

impl lifecycle::Host for Guest {}

impl files::Host for Guest {
    fn read(&mut self, path: String, offset: u64, length: u32) -> Result<Vec<u8>, files::Error> {
        Ok(self.grants.files.read(&path, offset, length)?)
    }

    fn list(&mut self, path: String) -> Result<Vec<String>, files::Error> {
        Ok(self.grants.files.list(&path)?)
    }
}

impl From<capability::files::Error> for files::Error {
    fn from(error: capability::files::Error) -> Self {
        match error {
            capability::files::Error::Denied(why) => Self::Denied(why),
            capability::files::Error::NotFound(why) => Self::NotFound(why),
            capability::files::Error::Failed(why) => Self::Failed(why),
        }
    }
}

impl http::Host for Guest {
    fn send(
        &mut self,
        requests: Vec<http::Request>,
    ) -> wasmtime::Result<Vec<Result<http::Response, http::Error>>> {
        use capability::http::{Error, Request, Response};

        let requests =
            requests.into_iter().map(|http::Request { endpoint, method, path, headers, body }| {
                Request { endpoint, method, path, headers, body }
            });
        let replies = if self.declared_tables.is_none() {
            requests.map(|request| Err(self.grants.http.refuse_while_opening(&request))).collect()
        } else {
            let sending = self.grants.http.send(requests.collect(), self.limits.output.0);
            let replies = self.runtime.block_on(self.abandon.run_until_cancelled(sending));
            let replies: Vec<_> = replies.ok_or(Fault::Abandoned)?;
            // A plugin may wait out an outage of any length, so the deadline starts again.
            if replies.iter().any(|reply| !matches!(reply, Err(Error::Denied(_)))) {
                (self.call.began, self.call.slept) = Default::default();
            }
            replies
        };
        let lower = |reply| match reply {
            Ok(Response { status, headers, body }) => Ok(http::Response { status, headers, body }),
            Err(Error::Denied(why)) => Err(http::Error::Denied(why)),
            Err(Error::Unavailable(why)) => Err(http::Error::Unavailable(why)),
            Err(Error::TooLarge(why)) => Err(http::Error::TooLarge(why)),
        };
        Ok(replies.into_iter().map(lower).collect())
    }
}

impl tables::Host for Guest {
    fn write(&mut self, alias: String, rows: types::BatchResult) -> Result<(), String> {
        let declared =
            self.declared_tables.as_ref().ok_or("a table cannot be written while opening")?;
        let Some(table) = declared.iter().position(|table| table.alias == alias) else {
            return Err(format!("the table {:?} was not declared on opening", shorten(&alias, 64)));
        };
        let batch = lift::batch(rows, &declared[table].schema, lift::nothing_to_forward)?;
        // A column of nulls costs the guest nothing, and the table eight bytes a row.
        self.call.table_bytes += batch.bytes().max(8 * batch.rows * batch.columns.len());
        if self.call.table_bytes > self.limits.output.0 {
            let most = self.limits.output;
            return Err(format!(
                "this call's table writes are over the stage's `limits.output` of {most}"
            ));
        }
        self.call.table_writes.push(capability::tables::Write { table, batch });
        Ok(())
    }
}

impl log::Host for Guest {
    fn write(&mut self, level: log::Level, message: String) {
        let (level, message) = match level {
            log::Level::Debug => (Level::DEBUG, message),
            log::Level::Info => (Level::INFO, message),
            log::Level::Warn => (Level::WARN, message),
            log::Level::Error => {
                let held = shorten(&message, MOST_MESSAGE_BYTES).replace('\n', " ");
                let Some(earlier) = self.call.last_error.replace(held) else { return };
                (Level::ERROR, earlier)
            }
        };
        self.grants.log.write(level, &message);
    }
}

impl metrics::Host for Guest {
    fn count(&mut self, name: String, amount: u64) {
        self.grants.metrics.count(&name, amount);
    }

    fn gauge(&mut self, name: String, value: f64) {
        self.grants.metrics.gauge(&name, value);
    }
}
