//! `method = "azure"`: a client of the Anomaly Detector API.
//!
//! Requests wait until there are enough of them or the flush ends, and then go out together.

mod gaps;
mod reply;
mod request;

use std::ops::Range;

use weir_sdk::http::{self, Failure, Request};
use weir_sdk::{Error, Result, log, metrics};

use crate::config::{Call, Config, OnOutage};
use crate::local::Local;
use crate::series::{self, FEWEST_POINTS, Sample, Verdict};
use reply::Reply;
use request::Requests;

/// The most that waits to be sent.
const BATCH_REQUESTS: usize = 256;
const BATCH_BYTES: usize = 8 << 20;

pub struct Azure {
    requests: Requests,
    call: Call,
    history: usize,
    fallback: Option<Local>,
    waiting: Vec<Question>,
    waiting_bytes: usize,
    server: Server,
    /// So that an outage is logged once.
    in_outage: bool,
}

/// A circuit breaker. Each failed request costs the host's whole round of retries.
#[derive(Clone, Copy, PartialEq)]
enum Server {
    Up,
    /// Nothing was answered last time, so one request goes ahead of the rest.
    Down,
    /// The rest of this flush falls back without asking.
    GivenUp,
}

/// A request, and where its answers belong.
struct Question {
    request: Request,
    /// How many points it sends.
    points: usize,
    /// The places among those of the points that it asks about.
    asked: Vec<usize>,
    /// The place of the first of their verdicts.
    first_verdict: usize,
    /// Their local verdicts, if the config asks for a fallback.
    fallback: Vec<Verdict>,
}

impl Azure {
    pub fn open(config: &Config, local: Local) -> Result<Self> {
        let requests = Requests::new(config)?;
        // While a plugin opens, the host checks the grant and sends nothing.
        if let Err(Failure::Denied(why)) = http::send(requests.build(&[])?) {
            return Err(Error::new(why).at(["endpoint"]));
        }
        Ok(Self {
            requests,
            call: config.call.unwrap_or_default(),
            history: config.history(),
            fallback: (config.on_outage == Some(OnOutage::Local)).then_some(local),
            waiting: Vec::new(),
            waiting_bytes: 0,
            server: Server::Up,
            in_outage: false,
        })
    }

    /// Adds a place to `verdicts` for each sample from `first` on, which is filled later.
    pub fn ask(
        &mut self,
        series: &[Sample],
        first: usize,
        verdicts: &mut Vec<Option<Verdict>>,
    ) -> Result<()> {
        let mut next = first.max(FEWEST_POINTS - 1).min(series.len());
        verdicts.resize(verdicts.len() + next - first, None);
        while next < series.len() {
            let asked = next..next + self.asked_at_once(&series[next..]);
            next = asked.end;
            let question = self.question(series, asked, verdicts.len())?;
            verdicts.resize(verdicts.len() + question.asked.len(), None);
            self.waiting_bytes += question.request.body.len();
            self.waiting.push(question);
            if self.waiting.len() >= BATCH_REQUESTS || self.waiting_bytes >= BATCH_BYTES {
                self.send(verdicts)?;
            }
        }
        Ok(())
    }

    /// The whole-series call asks about half a history of steps, and leaves the rest for context.
    fn asked_at_once(&self, unjudged: &[Sample]) -> usize {
        let steps = if self.call == Call::Entire { self.history as i64 / 2 } else { 1 };
        unjudged.partition_point(|sample| sample.step - unjudged[0].step < steps)
    }

    fn question(
        &self,
        series: &[Sample],
        asked: Range<usize>,
        first_verdict: usize,
    ) -> Result<Question> {
        let used = &series[asked.end.saturating_sub(self.history)..asked.end];
        let (sent, places) = gaps::mend(used, asked.len(), self.history);
        let fallback = asked.filter_map(|index| {
            Some(self.fallback.as_ref()?.judge(series::ending_at(series, index, self.history)?))
        });
        Ok(Question {
            fallback: fallback.collect(),
            request: self.requests.build(&sent)?,
            points: sent.len(),
            asked: places,
            first_verdict,
        })
    }

    /// Ends a flush: every place that [`Azure::ask`] added is filled when this returns.
    pub fn finish(&mut self, verdicts: &mut [Option<Verdict>]) -> Result<()> {
        self.send(verdicts)?;
        if self.server == Server::GivenUp {
            self.server = Server::Down;
        }
        Ok(())
    }

    /// The host backs off between tries and ends the call on a shutdown, so this loop neither spins
    /// nor hangs.
    fn send(&mut self, verdicts: &mut [Option<Verdict>]) -> Result<()> {
        self.waiting_bytes = 0;
        while !self.waiting.is_empty() {
            let count = match self.server {
                Server::Up => self.waiting.len(),
                Server::Down => 1,
                Server::GivenUp => {
                    self.waiting.drain(..).for_each(|question| question.fall_back(verdicts));
                    break;
                }
            };
            let questions = self.waiting.drain(..count).collect();
            self.try_once(questions, verdicts)?;
        }
        Ok(())
    }

    fn try_once(
        &mut self,
        questions: Vec<Question>,
        verdicts: &mut [Option<Verdict>],
    ) -> Result<()> {
        let mut replies = http::send_all(questions.iter().map(|it| it.request.clone())).into_iter();
        let (mut outage, mut any_answered) = (None, false);
        for question in questions {
            let reply = replies.next().unwrap_or(Err(Failure::Unavailable("no answer".into())));
            match reply::read(reply, self.call, &question)? {
                Reply::Verdicts(given) => {
                    any_answered = true;
                    question.settle(&given, verdicts);
                }
                Reply::Outage(why) => {
                    outage = Some(why);
                    match self.fallback {
                        Some(_) => question.fall_back(verdicts),
                        None => self.waiting.push(question),
                    }
                }
            }
        }
        self.server = match (any_answered, &self.fallback) {
            (true, _) => Server::Up,
            (false, None) => Server::Down,
            (false, Some(_)) => Server::GivenUp,
        };
        self.report(outage);
        Ok(())
    }

    fn report(&mut self, outage: Option<String>) {
        let endpoint = self.requests.endpoint();
        let remedy = if self.fallback.is_some() { "judging locally" } else { "waiting for it" };
        match (std::mem::replace(&mut self.in_outage, outage.is_some()), outage) {
            (false, Some(why)) => {
                log::warn(format_args!("endpoint {endpoint:?} is unavailable ({why}); {remedy}"));
            }
            (true, None) => log::info(format_args!("endpoint {endpoint:?} answers again")),
            _ => {}
        }
    }
}

impl Question {
    fn settle(&self, given: &[Verdict], verdicts: &mut [Option<Verdict>]) {
        let places = verdicts[self.first_verdict..].iter_mut();
        places.zip(given).for_each(|(place, verdict)| *place = Some(*verdict));
    }

    fn fall_back(&self, verdicts: &mut [Option<Verdict>]) {
        metrics::count("fallback_verdicts", self.fallback.len() as u64);
        self.settle(&self.fallback, verdicts);
    }
}
