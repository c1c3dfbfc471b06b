//! The points of one flush, held until their verdicts are in, so that rows leave in order.

use weir_sdk::{Emitter, Key, Result};

use crate::azure::Azure;
use crate::columns::Columns;
use crate::config::{Config, MethodName};
use crate::grid::Grid;
use crate::local::Local;
use crate::series::{self, Sample, Verdict};
use crate::stored::Point;

pub enum Method {
    Local(Local),
    Azure(Box<Azure>),
}

impl Method {
    pub fn open(config: &Config) -> Result<Self> {
        let cycles = match config.period {
            None => config.granularity.cycles(),
            Some(0 | 1) => Vec::new(),
            Some(period) => vec![period],
        };
        let local = Local::new(cycles, config.sensitivity, config.max_anomaly_ratio);
        Ok(match config.method {
            MethodName::Local => Self::Local(local),
            MethodName::Azure => Self::Azure(Box::new(Azure::open(config, local)?)),
        })
    }
}

pub struct Docket {
    method: Method,
    pub grid: Grid,
    pub history: usize,
    rows: Vec<(Vec<u8>, Point, Row)>,
    /// One for each [`Row::Judged`], in order.
    verdicts: Vec<Option<Verdict>>,
}

enum Row {
    Judged,
    WithoutValue,
    Deleted,
}

impl Docket {
    pub fn new(method: Method, grid: Grid, history: usize) -> Self {
        Self { method, grid, history, rows: Vec::new(), verdicts: Vec::new() }
    }

    /// Judges points, which are in time order, each against the earlier steps of `series`, and adds
    /// them to it. Of several in one step, the last stays.
    pub fn judge(
        &mut self,
        key: Key<'_>,
        points: &[Point],
        series: &mut Vec<Sample>,
    ) -> Result<()> {
        let mut first_unjudged = series.len();
        for point in points {
            let Some(sample) = point.sample(self.grid) else {
                self.rows.push((key.0.to_vec(), *point, Row::WithoutValue));
                continue;
            };
            if series.last().is_some_and(|last| last.step == sample.step) {
                self.ask(series, first_unjudged)?;
                series.pop();
                first_unjudged = series.len();
            }
            series.push(sample);
            self.rows.push((key.0.to_vec(), *point, Row::Judged));
        }
        self.ask(series, first_unjudged)
    }

    /// Takes back a point's row.
    pub fn delete(&mut self, key: Key<'_>, point: Point) {
        self.rows.push((key.0.to_vec(), point, Row::Deleted));
    }

    fn ask(&mut self, series: &[Sample], first: usize) -> Result<()> {
        match &mut self.method {
            Method::Local(local) => {
                let judge = |at| Some(local.judge(series::ending_at(series, at, self.history)?));
                self.verdicts.extend((first..series.len()).map(judge));
                Ok(())
            }
            Method::Azure(azure) => azure.ask(series, first, &mut self.verdicts),
        }
    }

    pub fn emit(&mut self, columns: &Columns, out: &mut Emitter) -> Result<()> {
        if let Method::Azure(azure) = &mut self.method {
            azure.finish(&mut self.verdicts)?;
        }
        let mut verdicts = self.verdicts.drain(..);
        for (key, point, row) in self.rows.drain(..) {
            match row {
                Row::Judged => columns.emit(Key(&key), &point, verdicts.next().flatten(), out),
                Row::WithoutValue => columns.emit(Key(&key), &point, None, out),
                Row::Deleted => columns.delete(Key(&key), &point, out),
            }
        }
        Ok(())
    }
}
