//! Rows to points, and verdicts to rows.

use weir_sdk::DataType::{Bool, Date, Float, Int, Text, Timestamp};
use weir_sdk::{DataType, Emitter, Error, Field, Key, KeyedInput, Port, Result, Schema, Setup};
use weir_sdk::{Value, bail};

use crate::config::{Config, Judge, OnOutage};
use crate::grid::{CALENDAR, DAY};
use crate::series::Verdict;
use crate::stored::{Number, Point};

const VERDICT: [(&str, DataType); 7] = [
    ("is_anomaly", Bool),
    ("is_positive", Bool),
    ("is_negative", Bool),
    ("expected_value", Float),
    ("lower_bound", Float),
    ("upper_bound", Float),
    ("severity", Float),
];

pub struct Columns {
    time: (usize, Field),
    value: (usize, Field),
    key: Vec<Field>,
    has_event_time: bool,
    takes_changes: bool,
}

/// A point as it arrives.
pub struct Arrival<'a> {
    pub key: Key<'a>,
    pub point: Point,
    pub effect: Effect,
    /// The first watermark that has passed it.
    pub due: i64,
}

/// What an arrival does to the stored point with its key and time.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Append,
    Replace,
    Delete,
}

impl Columns {
    pub fn open(config: &Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        let key = setup.key().to_vec();
        let timed_inputs = setup.inputs().iter().filter(|input| input.has_event_time()).count();
        if timed_inputs > 0 {
            setup.inputs().iter().try_for_each(Port::require_event_time)?;
        }
        let input = setup.input()?;
        let mut read = |place, name: &str, types: [DataType; 2]| {
            let index = input.read_as(name, &types).map_err(|error| error.at([place]))?;
            Ok::<_, Error>((index, input.schema().fields[index].clone()))
        };
        let columns = Self {
            time: read("time", &config.time, [Timestamp, Date])?,
            value: read("value", &config.value, [Int, Float])?,
            key,
            has_event_time: timed_inputs > 0,
            takes_changes: input.schema().change_key.is_some(),
        };
        columns.check_change_key(input)?;
        let schema = columns.output(config)?;
        Ok((columns, schema))
    }

    /// A point is known by its key and time, so the input's changes must be as well.
    fn check_change_key(&self, input: &Port) -> Result<()> {
        let Some(change_key) = &input.schema().change_key else { return Ok(()) };
        let mut ours: Vec<_> = self.identity().collect();
        let mut theirs = change_key.clone();
        ours.sort();
        theirs.sort();
        if ours != theirs {
            let message = format!(
                "the changes of {:?} are keyed on {change_key:?}; make one of those columns \
                 `time`, and the rest the stage's `key`",
                input.name()
            );
            return Err(Error::new(message).at(["time"]));
        }
        Ok(())
    }

    fn identity(&self) -> impl Iterator<Item = String> {
        self.key.iter().chain([&self.time.1]).map(|field| field.name.clone())
    }

    fn output(&self, config: &Config) -> Result<Schema> {
        let method = (config.on_outage == Some(OnOutage::Local)).then_some(("method", Text));
        let added = VERDICT.into_iter().chain(method).map(|(name, it)| Field::new(name, it));
        let carried = self.key.iter().chain([&self.time.1, &self.value.1]).cloned();
        let mut schema = Schema::default();
        for field in carried.chain(added) {
            let name = field.name.to_lowercase();
            if schema.fields.iter().any(|taken| taken.name.to_lowercase() == name) {
                let error = Error::new(format!(
                    "the output would have two columns {name:?}; `key`, `time` and `value` must \
                     differ from each other and from the verdict's columns"
                ));
                let places = [("time", &config.time), ("value", &config.value)];
                let blamed = places.into_iter().find(|(_, it)| it.to_lowercase() == name);
                return Err(error.at(blamed.map(|(place, _)| place)));
            }
            schema.fields.push(field);
        }
        schema.change_key = (config.judge == Judge::Latest).then(|| self.identity().collect());
        Ok(schema)
    }

    /// The names and types of all that is stored.
    pub fn description(&self) -> String {
        let show = |field: &Field| format!("{} {}", field.name, field.data_type);
        let key = self.key.iter().map(show).collect::<Vec<_>>().join(", ");
        format!("key = ({key}); time = {}; value = {}", show(&self.time.1), show(&self.value.1))
    }

    /// An error is the reason to refuse the row.
    pub fn read<'a>(&self, input: &'a KeyedInput, row: usize) -> Result<Arrival<'a>> {
        let name = &self.time.1.name;
        let time = match input.batch.column(self.time.0).get(row) {
            Value::Timestamp(time) => time,
            Value::Date(days) => i64::from(days).saturating_mul(DAY),
            _ => bail!("column {name:?} is null, so the point has no place in its series"),
        };
        if !CALENDAR.contains(&time) {
            bail!("column {name:?} is outside the years 1 to 9999");
        }
        let value = Number::new(input.batch.column(self.value.0).get(row));
        let point = Point { time, value, event_time: input.time(row), origin: input.origin(row) };
        let effect = match (self.takes_changes, input.batch.is_delete(row)) {
            (false, _) => Effect::Append,
            (true, false) => Effect::Replace,
            (true, true) => Effect::Delete,
        };
        let due = if self.has_event_time { point.event_time.saturating_add(1) } else { i64::MAX };
        Ok(Arrival { key: input.key(row), point, effect, due })
    }

    pub fn emit(&self, key: Key<'_>, point: &Point, verdict: Option<Verdict>, out: &mut Emitter) {
        // The emitter drops a value that has no column, and fills in nulls for the rest.
        let verdict = verdict.into_iter().flat_map(|it| {
            let flags = [it.is_anomaly, it.is_positive, it.is_negative].map(Value::Bool);
            let band = [it.expected, it.lower, it.upper].map(Value::Float);
            let severity = it.severity.map_or(Value::Null, Value::Float);
            flags.into_iter().chain(band).chain([severity, Value::Text(it.method)])
        });
        out.emit(point.event_time, point.origin, self.carried(key, point).chain(verdict));
    }

    pub fn delete(&self, key: Key<'_>, point: &Point, out: &mut Emitter) {
        out.delete(point.event_time, point.origin, self.carried(key, point));
    }

    fn carried<'a>(&self, key: Key<'a>, point: &Point) -> impl Iterator<Item = Value<'a>> {
        let time = match self.time.1.data_type {
            Date => Value::Date(point.time.div_euclid(DAY) as i32),
            _ => Value::Timestamp(point.time),
        };
        key.values().chain([time, point.value.get()])
    }
}
