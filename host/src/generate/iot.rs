//! Thermometers, each of which sends a reading and counts those that it has sent.

use anyhow::Result;
use fastrand::Rng;

use super::{Emit, Event, Recipe, Stream};

pub(super) const STREAMS: [Stream; 4] =
    [device("boiler"), device("cellar"), device("freezer"), device("greenhouse")];
const USUAL_CELSIUS: [f64; 4] = [64.0, 12.0, -18.0, 26.0];

const FIRST_FAULT: u64 = 100;
const FAULT_READINGS: u64 = 5;
const FAULT_CELSIUS: f64 = 15.0;
/// Where faults recur, the devices take turns, so many readings apart.
const FAULT_EVERY: u64 = 100;

const fn device(name: &'static str) -> Stream {
    Stream { name, hub: "telemetry", is_device: true, header: None, key: &[] }
}

pub(super) fn generate(recipe: &Recipe, emit: &mut Emit<'_>) -> Result<()> {
    let mut random = Rng::with_seed(recipe.seed);
    for number in 0..recipe.events {
        let seconds = number as f64 * 3600.0 / recipe.per_hour as f64;
        let faulty = (recipe.anomaly(number, FIRST_FAULT, FAULT_READINGS, FAULT_EVERY))
            .map(|turn| turn % STREAMS.len());
        for (stream, usual) in USUAL_CELSIUS.into_iter().enumerate() {
            let fault = if faulty == Some(stream) { FAULT_CELSIUS } else { 0.0 };
            let celsius = usual + fault + random.f64() - random.f64();
            let text = &format!("{{\"body\":{celsius:.2},\"sequence_number\":{number}}}");
            emit(Event { stream, key: stream as u64, seconds, text })?;
        }
    }
    Ok(())
}
