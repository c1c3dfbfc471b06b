//! Anomaly detection on each key's time series.
//!
//! Two things vary, and do not know of each other. *When* a point is judged is up to
//! [`final_points`] or [`latest_point`], which own the state. *How* is up to a [`Method`], which is
//! a function of the last `history` points and keeps nothing. So state holds only points, and
//! the method and its settings may change between runs.

mod azure;
mod columns;
mod config;
mod docket;
mod final_points;
mod grid;
mod history;
mod latest_point;
mod local;
mod series;
mod stored;
#[cfg(test)]
mod tests;

use weir_sdk::{Emitter, Entry, Keyed, KeyedInput, Result, Schema, Setup, State};

use columns::Columns;
use config::{Config, Judge};
use docket::{Docket, Method};
use stored::Stored;

struct Detect {
    judge: Judge,
    columns: Columns,
    docket: Docket,
    /// The entries that have come due since the last flush.
    due: Vec<(Vec<u8>, i64)>,
}

impl Keyed for Detect {
    type Config = Config;
    type Value = Stored;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        config.check()?;
        let (columns, schema) = Columns::open(&config, setup)?;
        let docket = Docket::new(Method::open(&config)?, config.granularity, config.history());
        setup.take_changes();
        setup.sign_state(format!(
            "judge = {}; granularity = {}; {}",
            config.judge,
            config.granularity,
            columns.description()
        ));
        Ok((Self { judge: config.judge, columns, docket, due: Vec::new() }, schema))
    }

    fn process(
        &mut self,
        input: &KeyedInput,
        state: &mut State<Stored>,
        out: &mut Emitter,
    ) -> Result<()> {
        for row in input.rows() {
            let taken = self.columns.read(input, row).and_then(|arrival| match self.judge {
                Judge::Final => final_points::take(arrival, state),
                Judge::Latest => {
                    latest_point::take(arrival, self.docket.history, state);
                    Ok(())
                }
            });
            if let Err(reason) = taken {
                out.refuse(row, reason);
            }
        }
        Ok(())
    }

    fn on_timer(&mut self, entry: Entry<'_, Stored>, _: i64, _: &mut Emitter) -> Result<()> {
        self.due.push((entry.key().0.to_vec(), entry.slot()));
        Ok(())
    }

    fn on_epoch_end(&mut self, entry: Entry<'_, Stored>, _: &mut Emitter) -> Result<()> {
        if matches!(&*entry, Stored::Latest(latest) if latest.changed) {
            self.due.push((entry.key().0.to_vec(), entry.slot()));
        }
        Ok(())
    }

    fn flush(&mut self, state: &mut State<Stored>, out: &mut Emitter) -> Result<()> {
        let due = std::mem::take(&mut self.due);
        match self.judge {
            Judge::Final => final_points::judge(due, state, &mut self.docket)?,
            Judge::Latest => latest_point::judge(due, state, &mut self.docket)?,
        }
        self.docket.emit(&self.columns, out)
    }
}

weir_sdk::export_keyed!(Detect);
