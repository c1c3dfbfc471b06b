//! The body and path of a request.

use serde::{Serialize, Serializer};
use weir_sdk::http::Request;
use weir_sdk::{Error, Result};

use crate::config::{ApiVersion, Call, Config};
use crate::grid::{DAY, Grid, Rfc3339, SECOND, WEEK};
use crate::series::Sample;

/// The API's granularities, longest first, in microseconds and in months.
const FIXED_UNITS: [(&str, i64); 5] = [
    ("weekly", WEEK),
    ("daily", DAY),
    ("hourly", 3600 * SECOND),
    ("minutely", 60 * SECOND),
    ("secondly", SECOND),
];
const CALENDAR_UNITS: [(&str, i64); 2] = [("yearly", 12), ("monthly", 1)];

pub struct Requests {
    endpoint: String,
    path: String,
    grid: Grid,
    settings: Settings,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Settings {
    granularity: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    custom_interval: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_anomaly_ratio: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sensitivity: Option<usize>,
}

#[derive(Serialize)]
struct Body<'a> {
    series: Vec<BodyPoint>,
    #[serde(flatten)]
    settings: &'a Settings,
}

#[derive(Serialize)]
struct BodyPoint {
    #[serde(serialize_with = "as_rfc3339")]
    timestamp: i64,
    value: f64,
}

fn as_rfc3339<S: Serializer>(time: &i64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&Rfc3339(*time))
}

impl Requests {
    pub fn new(config: &Config) -> Result<Self> {
        let Some(endpoint) = config.endpoint.clone() else {
            let message =
                "`method = \"azure\"` needs `endpoint`: a name in the stage's `allow.http`";
            return Err(Error::new(message).at(["method"]));
        };
        let version = match config.api_version.unwrap_or_default() {
            ApiVersion::V1_0 => "v1.0",
            ApiVersion::V1_1 => "v1.1",
        };
        let call = match config.call.unwrap_or_default() {
            Call::Last => "last",
            Call::Entire => "entire",
        };
        let grid = config.granularity;
        let Some((granularity, count)) = in_api_units(grid) else {
            let message = format!("the API has no granularity of {grid}; use whole seconds");
            return Err(Error::new(message).at(["granularity"]));
        };
        let settings = Settings {
            granularity,
            custom_interval: (count > 1).then_some(count),
            period: config.period,
            max_anomaly_ratio: config.max_anomaly_ratio,
            sensitivity: config.sensitivity,
        };
        let path = format!("anomalydetector/{version}/timeseries/{call}/detect");
        Ok(Self { endpoint, path, grid, settings })
    }

    pub fn endpoint(&self) -> &str {
        &self.endpoint
    }

    pub fn build(&self, series: &[Sample]) -> Result<Request> {
        let point =
            |it: &Sample| BodyPoint { timestamp: self.grid.start(it.step), value: it.value };
        let body = Body { series: series.iter().map(point).collect(), settings: &self.settings };
        Request::post_json(&self.endpoint, &self.path, &body)
    }
}

fn in_api_units(grid: Grid) -> Option<(&'static str, i32)> {
    let (length, units) = match grid {
        Grid::Fixed(length) => (length.micros(), &FIXED_UNITS[..]),
        Grid::Months(months) => (months, &CALENDAR_UNITS[..]),
    };
    let (name, unit) = units.iter().find(|(_, unit)| length % unit == 0)?;
    Some((name, (length / unit).try_into().ok()?))
}
