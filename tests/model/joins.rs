//! Inner and left joins, on equal times and over an interval, with a window after them.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Event, Stream, assert_late_rows, assert_table};
use super::{run_in_pieces, run_with_some_workers, seeds, sink, timestamp};

/// A pair's time is behind the join's input, so this shows whether its watermark allows for that.
const PAIRS_BY_TEN_SECONDS: &str = "[stage.counted]\ninput = 'left'\nplugin = 'window-aggregate'\n\
    config = { size = '10s', aggregates = { pairs = 'count()' } }\n";

type Pair<'a> = (&'a Event, Option<&'a Event>);

fn left_join<'a>(rides: &'a Stream, fares: &'a Stream, within: i64) -> Vec<Pair<'a>> {
    let mut pairs = Vec::new();
    for ride in rides.on_time() {
        let mut partners = fares.on_time();
        partners.retain(|fare| ride.key.is_some() && fare.key == ride.key);
        partners.retain(|fare| (fare.time - ride.time).abs() <= within);
        pairs.extend(partners.is_empty().then_some((ride, None)));
        pairs.extend(partners.into_iter().map(|fare| (ride, Some(fare))));
    }
    pairs
}

fn rows(pairs: &[Pair<'_>], keep: impl Fn(&Pair<'_>) -> bool) -> Vec<Value> {
    let row = |(ride, fare): &Pair<'_>| {
        let (time, fare) = (timestamp(ride.time), fare.map(|fare| fare.id));
        json!({ "rides_id": ride.id, "time": time, "key": ride.key, "int": ride.int, "fares_id": fare })
    };
    pairs.iter().filter(|pair| keep(pair)).map(row).collect()
}

fn counts(pairs: &[Pair<'_>]) -> Vec<Value> {
    let mut counts = BTreeMap::<i64, usize>::new();
    pairs
        .iter()
        .for_each(|(ride, _)| *counts.entry(ride.time.div_euclid(10) * 10).or_default() += 1);
    let row = |(start, pairs)| json!({ "window_start": timestamp(start), "pairs": pairs });
    counts.into_iter().map(row).collect()
}

fn agrees_with_the_model(pick_within: impl Fn(&mut Rng) -> i64) {
    for seed in seeds() {
        let mut random = Rng::with_seed(seed);
        let within = pick_within(&mut random);
        let [rides, fares] = ["rides", "fares"].map(|name| Stream::random(name, &mut random));
        let stage = |kind| {
            format!(
                "[stage.{kind}]\ninput = ['rides', 'fares']\nplugin = 'join'\nkey = ['key']\n\
                 config = {{ kind = '{kind}', within = '{within}s' }}\n"
            )
        };
        let stages = [
            stage("inner"),
            stage("left"),
            PAIRS_BY_TEN_SECONDS.to_owned(),
            sink("inner_rows", "inner", "append"),
            sink("left_rows", "left", "append"),
            sink("counts", "counted", "append"),
        ];
        let project = run_in_pieces(&[&rides, &fares], &stages.concat(), &mut random);
        let pairs = left_join(&rides, &fares, within);
        let watermark = rides.watermark().min(fares.watermark());
        let is_settled = |(ride, fare): &Pair<'_>| {
            fare.is_some() || ride.key.is_none() || ride.time + within < watermark
        };
        assert_table(&project, "left_rows", &rows(&pairs, is_settled), seed);

        run_with_some_workers(&project, "--drain", &mut random);
        assert_table(&project, "inner_rows", &rows(&pairs, |(_, fare)| fare.is_some()), seed);
        assert_table(&project, "left_rows", &rows(&pairs, |_| true), seed);
        assert_table(&project, "counts", &counts(&pairs), seed);
        assert_late_rows(&project, &[&rides, &fares], seed);
    }
}

#[test]
fn joins_on_equal_times_agree_with_the_model() {
    agrees_with_the_model(|_| 0);
}

#[test]
fn interval_joins_agree_with_the_model() {
    agrees_with_the_model(|random| random.i64(1..20));
}
