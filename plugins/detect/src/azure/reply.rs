//! What a reply means: verdicts, an outage, or a reason to stop.

use serde::Deserialize;
use weir_sdk::http::{Failure, Response};
use weir_sdk::{Result, bail};

use super::Question;
use crate::config::Call;
use crate::series::Verdict;

/// The most characters of a server's message that go into ours.
const QUOTED_CHARACTERS: usize = 300;

pub enum Reply {
    Verdicts(Vec<Verdict>),
    /// The same request may succeed later.
    Outage(String),
}

/// An error is a fault that sending again would not mend.
pub(super) fn read(reply: Result<Response, Failure>, call: Call, to: &Question) -> Result<Reply> {
    let endpoint = &to.request.endpoint;
    let response = match reply {
        Ok(response) => response,
        Err(Failure::Unavailable(why)) => return Ok(Reply::Outage(why)),
        Err(Failure::Denied(why)) => bail!("{why}"),
        Err(Failure::TooLarge(why)) => bail!("endpoint {endpoint:?}: {why}; lower `history`"),
    };
    let advice = match response.status {
        200 => match verdicts(&response.body, call, to) {
            Ok(verdicts) => return Ok(Reply::Verdicts(verdicts)),
            Err(why) => bail!(
                "endpoint {endpoint:?} answered 200, but not as Anomaly Detector does ({why}); \
                 check its `url`"
            ),
        },
        // The host has backed off from exactly these, so sending again does not spin.
        408 | 429 | 500 | 502..=599 => return Ok(Reply::Outage(describe(&response))),
        401 => "it does not accept the key; check `Ocp-Apim-Subscription-Key` in its `headers`",
        403 => "the key may not make this call; check the resource's quota and network rules",
        404 | 405 | 501 => "it does not have this call; check its `url`, and `api_version`",
        410 => {
            "the service is gone, as Microsoft retired Anomaly Detector on 1 October 2026; use \
             `method = \"local\"`, or a compatible server"
        }
        400 | 413 | 422 => {
            "it does not accept the request; check `granularity`, `history` and `period`"
        }
        _ => "that is no answer of Anomaly Detector's; check its `url`",
    };
    bail!("endpoint {endpoint:?} answered {}: {advice}", describe(&response))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Last {
    is_anomaly: bool,
    is_positive_anomaly: bool,
    is_negative_anomaly: bool,
    expected_value: f64,
    upper_margin: f64,
    lower_margin: f64,
    severity: Option<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entire {
    is_anomaly: Vec<bool>,
    is_positive_anomaly: Vec<bool>,
    is_negative_anomaly: Vec<bool>,
    expected_values: Vec<f64>,
    upper_margins: Vec<f64>,
    lower_margins: Vec<f64>,
    severity: Option<Vec<f64>>,
}

impl Entire {
    fn at(&self, place: usize) -> Option<Last> {
        Some(Last {
            is_anomaly: *self.is_anomaly.get(place)?,
            is_positive_anomaly: *self.is_positive_anomaly.get(place)?,
            is_negative_anomaly: *self.is_negative_anomaly.get(place)?,
            expected_value: *self.expected_values.get(place)?,
            upper_margin: *self.upper_margins.get(place)?,
            lower_margin: *self.lower_margins.get(place)?,
            severity: self.severity.as_ref().and_then(|all| all.get(place).copied()),
        })
    }
}

impl From<Last> for Verdict {
    fn from(answer: Last) -> Self {
        Self {
            is_anomaly: answer.is_anomaly,
            is_positive: answer.is_positive_anomaly,
            is_negative: answer.is_negative_anomaly,
            expected: answer.expected_value,
            lower: answer.expected_value - answer.lower_margin,
            upper: answer.expected_value + answer.upper_margin,
            severity: answer.severity,
            method: "azure",
        }
    }
}

fn verdicts(body: &[u8], call: Call, question: &Question) -> Result<Vec<Verdict>> {
    if call == Call::Last {
        return Ok(vec![serde_json::from_slice::<Last>(body)?.into()]);
    }
    let entire: Entire = serde_json::from_slice(body)?;
    let verdicts = question.asked.iter().map(|place| entire.at(*place).map(Verdict::from));
    match verdicts.collect() {
        Some(verdicts) if entire.is_anomaly.len() == question.points => Ok(verdicts),
        _ => bail!("its arrays do not have one entry for each of the {} points", question.points),
    }
}

/// The status, with the code and message of the body: flat, nested under `error`, or absent.
fn describe(response: &Response) -> String {
    let body: serde_json::Value = serde_json::from_slice(&response.body).unwrap_or_default();
    let error = body.get("error").unwrap_or(&body);
    let parts: Vec<_> = ["code", "message"].iter().filter_map(|it| error[it].as_str()).collect();
    let said: String = parts.join(": ").chars().take(QUOTED_CHARACTERS).collect();
    if said.is_empty() {
        response.status.to_string()
    } else {
        format!("{} ({said})", response.status)
    }
}
