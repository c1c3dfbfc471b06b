//! The stage's `config`.

use std::fmt;
use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::Deserialize;
use weir_sdk::{Error, Result};

use crate::grid::Grid;
use crate::series::{FEWEST_POINTS, MOST_POINTS};

/// Finds anomalies in each key's time series.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// The column with each point's time: a timestamp or a date.
    pub time: String,
    /// The column with each point's value: an int or a float.
    pub value: String,
    /// The usual time from one point to the next, such as `5m`, `1h`, `1d`, `1mo` or `1y`.
    pub granularity: Grid,
    /// Who judges. The default is `local`.
    #[serde(default)]
    pub method: MethodName,
    /// Which points are judged, and when. The default is `final`.
    #[serde(default)]
    pub judge: Judge,
    /// The most points that a verdict uses, the judged one included: 12 to 8640. The default is
    /// enough to see the cycles that suit the granularity.
    #[schemars(range(min = 12, max = 8640))]
    history: Option<usize>,
    /// From 0 to 99. A higher one narrows the band, and so flags more. For `local` the default is
    /// 95; for `azure` it is the server's.
    #[schemars(range(max = 99))]
    pub sensitivity: Option<usize>,
    /// The largest share of a series that may count as anomalous: above 0, and at most 0.49.
    pub max_anomaly_ratio: Option<f64>,
    /// The number of points in a cycle, or 0 for none. By default cycles are found from the data.
    pub period: Option<usize>,
    /// For `azure`: the endpoint to call, which must be in the stage's `allow.http`.
    pub endpoint: Option<String>,
    /// For `azure`: the version of the API. The default is `v1.1`.
    pub api_version: Option<ApiVersion>,
    /// For `azure`: which call to make. The default is `last`.
    pub call: Option<Call>,
    /// For `azure`: what to do while the server does not answer. The default is `wait`.
    pub on_outage: Option<OnOutage>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MethodName {
    /// The built-in detector.
    #[default]
    Local,
    /// A server that speaks the Anomaly Detector API.
    Azure,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Judge {
    /// Each point once, in time order, when the watermark passes it.
    #[default]
    Final,
    /// Each key's newest point, again whenever its history changes. The output is changes.
    Latest,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
pub enum ApiVersion {
    /// It gives no severity.
    #[serde(rename = "v1.0")]
    V1_0,
    /// The last version of the service.
    #[default]
    #[serde(rename = "v1.1")]
    V1_1,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Call {
    /// One request a point, which is judged from earlier points only.
    #[default]
    Last,
    /// One request for many points, which are judged from later points too. It suits a backfill.
    Entire,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum OnOutage {
    /// Hold the pipeline, and try again until it answers.
    #[default]
    Wait,
    /// Judge by the local method. The output gains a `method` column that says who judged.
    Local,
}

impl Config {
    pub fn history(&self) -> usize {
        self.history.unwrap_or_else(|| self.granularity.default_history())
    }

    pub fn check(&self) -> Result<()> {
        check_range("history", self.history, FEWEST_POINTS..=MOST_POINTS)?;
        check_range("sensitivity", self.sensitivity, 0..=99)?;
        if let Some(ratio) = self.max_anomaly_ratio.filter(|it| !(*it > 0.0 && *it <= 0.49)) {
            let message = format!("`max_anomaly_ratio` is {ratio}; make it above 0, up to 0.49");
            return Err(Error::new(message).at(["max_anomaly_ratio"]));
        }
        let history = self.history();
        if let Some(period) = self.period.filter(|period| *period > history / 2) {
            let message = format!(
                "a history of {history} points does not hold two cycles of {period}; raise \
                 `history` or lower `period`"
            );
            return Err(Error::new(message).at(["period"]));
        }
        let azure_only = [
            ("endpoint", self.endpoint.is_some()),
            ("api_version", self.api_version.is_some()),
            ("call", self.call.is_some()),
            ("on_outage", self.on_outage.is_some()),
        ];
        match azure_only.iter().find(|(_, is_set)| *is_set) {
            Some((name, _)) if self.method == MethodName::Local => {
                let message = format!("`{name}` needs `method = \"azure\"`; add that or remove it");
                Err(Error::new(message).at([name]))
            }
            _ => Ok(()),
        }
    }
}

fn check_range(name: &str, value: Option<usize>, range: RangeInclusive<usize>) -> Result<()> {
    let Some(value) = value.filter(|value| !range.contains(value)) else { return Ok(()) };
    let (least, most) = range.into_inner();
    Err(Error::new(format!("`{name}` is {value}; make it from {least} to {most}")).at([name]))
}

impl fmt::Display for Judge {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Final => "final",
            Self::Latest => "latest",
        })
    }
}
