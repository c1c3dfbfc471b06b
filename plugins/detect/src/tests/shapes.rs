//! Seeded hourly series of the shapes that users bring.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::series::Sample;

pub const HOURS: i64 = 6 * 168;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Noise,
    Daily,
    /// A daily cycle that is far weaker at the weekend.
    Weekly,
    /// A daily cycle on a steep climb.
    Trend,
    /// A daily cycle that lacks single points and whole days.
    Gaps,
    Flat,
    MostlyZero,
    /// A machine's temperature: each value is close to the one before.
    Wander,
    /// A daily cycle whose noise grows with its level.
    Traffic,
    /// A server with a job that runs for an hour each night.
    NightlyJob,
}

impl Shape {
    pub fn series(self, seed: u64) -> Vec<Sample> {
        let mut random = Rng::with_seed(seed);
        let (mut series, mut drift, mut missing_until) = (Vec::new(), 0.0, 0);
        for step in 0..HOURS {
            let (noise, day) = (normal(&mut random), (step as f64 * TAU / 24.0).sin());
            drift = 0.97 * drift + noise;
            let value = match self {
                Self::Noise => 100.0 + noise,
                Self::Daily | Self::Gaps => 100.0 + 20.0 * day + noise,
                Self::Weekly if step / 24 % 7 >= 5 => 100.0 + 6.0 * (1.0 + day) + noise,
                Self::Weekly => 100.0 + 20.0 * (1.0 + day) + noise,
                Self::Trend => 0.5 * step as f64 + 5.0 * day + noise,
                Self::Flat => 41.7,
                Self::MostlyZero => (0..10).filter(|_| random.f64() < 0.005).count() as f64,
                Self::Wander => 100.0 + drift,
                Self::Traffic => 100.0 * (1.0 + 0.8 * day) * (0.06 * noise).exp(),
                Self::NightlyJob => noise + if step % 24 == 3 { 60.0 } else { 10.0 },
            };
            if self == Self::Gaps && random.f64() < 0.005 {
                missing_until = step + random.i64(12..60);
            }
            if self != Self::Gaps || (step >= missing_until && random.f64() > 0.15) {
                series.push(Sample { step, value });
            }
        }
        series
    }

    /// How far a planted anomaly moves a value: eight times the noise, or about that.
    pub fn jolt(self, value: f64) -> f64 {
        match self {
            Self::Flat => 0.1,
            Self::Traffic => 0.6 * value,
            // Its forecasts are twice as far off as its steps are long.
            Self::Wander => 12.0,
            _ => 8.0,
        }
    }
}

/// By Box and Muller's transform.
fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
