//! Gathers samples in any order, and writes them family by family.

use std::fmt;

use indexmap::IndexMap;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::{Metric, Registry};

/// A name, with no `weir_` before it or `_total` after it, and its help.
pub(super) type Family = (&'static str, &'static str);

type Labels = Vec<(&'static str, String)>;

type Series = (Labels, Box<dyn Metric>);

#[derive(Debug, Default)]
pub(super) struct Scrape(IndexMap<Family, Vec<Series>>);

/// Adds samples that share some labels.
pub(super) struct Labelled<'a> {
    scrape: &'a mut Scrape,
    labels: Labels,
}

impl Scrape {
    pub(super) fn unlabelled(&mut self) -> Labelled<'_> {
        Labelled { scrape: self, labels: Vec::new() }
    }

    pub(super) fn into_text(self) -> Result<String, fmt::Error> {
        let (mut registry, mut text) = (Registry::with_prefix("weir"), String::new());
        registry.register_collector(Box::new(self));
        prometheus_text::encode(&mut text, &registry).map(|()| text)
    }
}

impl Labelled<'_> {
    pub(super) fn with(&mut self, label: &'static str, value: impl ToString) -> Labelled<'_> {
        let labels = self.labels.iter().cloned().chain([(label, value.to_string())]).collect();
        Labelled { scrape: self.scrape, labels }
    }

    pub(super) fn counter(&mut self, family: Family, value: u64) {
        self.add(family, ConstCounter::new(value));
    }

    pub(super) fn gauge(&mut self, family: Family, value: u64) {
        self.add(family, ConstGauge::new(i64::try_from(value).unwrap_or(i64::MAX)));
    }

    pub(super) fn add(&mut self, family: Family, metric: impl Metric) {
        self.scrape.0.entry(family).or_default().push((self.labels.clone(), Box::new(metric)));
    }
}

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        for ((name, help), samples) in &self.0 {
            let Some((_, first)) = samples.first() else { continue };
            let kind = EncodeMetric::metric_type(&**first);
            let mut family = encoder.encode_descriptor(name, help, None, kind)?;
            for (labels, metric) in samples {
                EncodeMetric::encode(&**metric, family.encode_family(labels)?)?;
            }
        }
        Ok(())
    }
}
