//! Taxi rides and their fares, in the wire formats of Microsoft's reference job.

use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use chrono::DateTime;
use fastrand::Rng;
use serde_json::Value;

use super::{Emit, Event, Recipe, Stream, exponential, rhythm};

pub const NEIGHBORHOODS: &str =
    include_str!(concat!(env!("WEIR_EMBEDDED_EXAMPLES"), "/taxi/rough-neighborhoods.geojson"));

pub(super) const STREAMS: [Stream; 2] = [
    Stream {
        name: "rides",
        hub: "rides",
        is_device: false,
        header: None,
        key: &["medallion", "hackLicense", "vendorId"],
    },
    Stream {
        name: "fares",
        hub: "fares",
        is_device: false,
        header: Some(
            "medallion, hack_license, vendor_id, pickup_datetime, payment_type, fare_amount, \
             surcharge, mta_tax, tip_amount, tolls_amount, total_amount",
        ),
        key: &["medallion", "hack_license", "vendor_id"],
    },
];

/// 2013-01-07, a Monday.
const START: f64 = 1_357_516_800.0;

/// The hour from 21:00 on the Saturday.
const SURGE_HOUR: u64 = 141;
const SURGE_PLACE: &str = "Williamsburg";
/// Where surges recur, each is in the next neighborhood.
const SURGE_EVERY_HOURS: u64 = 11;

/// The surge's rides, as a share of the usual ones of the whole city.
const SURGE_SHARE: f64 = 0.4;

/// One event in this many is spoilt, in each of three ways.
const SPOILT_ONE_IN: u32 = 8000;

const MEDALLIONS: u64 = 13_000;

type Point = (f64, f64);

struct Place {
    name: String,
    corners: [Point; 4],
    share: f64,
}

struct Ride {
    medallion: u64,
    pickup_time: i64,
    seconds: i64,
    from: Point,
    to: Point,
    miles: f64,
}

pub(super) fn generate(recipe: &Recipe, emit: &mut Emit<'_>) -> Result<()> {
    ensure!(!recipe.newest_first, "rides are only made in order of time");
    let places = places().context("the neighborhoods are not four-sided polygons")?;
    let surge_place = places
        .iter()
        .position(|place| place.name == SURGE_PLACE)
        .context("the surge has no place")?;
    let (mut random, mut now, mut text) = (Rng::with_seed(recipe.seed), START, String::new());
    for number in 0..recipe.events {
        let surge = recipe.anomaly((now - START) as u64 / 3600, SURGE_HOUR, 1, SURGE_EVERY_HOURS);
        let extra = if surge.is_some() { SURGE_SHARE } else { 0.0 };
        now += exponential(&mut random) * 3600.0
            / (recipe.per_hour as f64 * rhythm(now) * (1.0 + extra));
        let is_extra = random.f64() * (1.0 + extra) > 1.0;
        let from = match surge.filter(|_| is_extra) {
            Some(turn) => &places[(surge_place + turn) % places.len()],
            None => pick(&places, &mut random),
        };
        let from = from.point(&mut random);
        let to = pick(&places, &mut random).point(&mut random);
        let spoilt = random.u32(0..SPOILT_ONE_IN);
        // Meters report up to a minute late, and now and then one is out of reach for much longer.
        let delay = if spoilt == 0 { random.i64(1800..3600) } else { random.i64(0..60) };
        let miles = 0.3 + 1.3 * ((from.0 - to.0) * 52.4).hypot((from.1 - to.1) * 69.0);
        let seconds = (60.0 + miles * random.f64().mul_add(180.0, 180.0)) as i64;
        // A cab takes its turn, so it never has two pickups in one second.
        let medallion = number * 7919 % MEDALLIONS;
        let ride = Ride { medallion, pickup_time: now as i64 - delay, seconds, from, to, miles };

        text.clear();
        ride.write_ride(&mut text, &mut random)?;
        if spoilt == 1 {
            text = text.replace(&format!("{:.5}", from.0), "\"no GPS fix\"");
        }
        emit(Event { stream: 0, key: medallion, seconds: now - START, text: &text })?;
        text.clear();
        ride.write_fare(&mut text, &mut random, spoilt == 2)?;
        emit(Event { stream: 1, key: medallion, seconds: now - START, text: &text })?;
    }
    Ok(())
}

impl Ride {
    fn ids(&self) -> (u64, u64, &'static str) {
        let vendor = if self.medallion.is_multiple_of(2) { "CMT" } else { "VTS" };
        (2_013_000_001 + self.medallion, 2_013_020_001 + self.medallion, vendor)
    }

    fn write_ride(&self, text: &mut String, random: &mut Rng) -> Result<()> {
        let Self { seconds, miles, from: (from_lon, from_lat), to: (to_lon, to_lat), .. } = self;
        let time = |seconds| DateTime::from_timestamp(seconds, 0).map(|time| time.to_rfc3339());
        let (pickup, dropoff) =
            time(self.pickup_time).zip(time(self.pickup_time + seconds)).context("time ran out")?;
        let ((medallion, license, vendor), passengers) = (self.ids(), random.u8(1..=4));
        Ok(write!(
            text,
            "{{\"rateCode\":1,\"storeAndForwardFlag\":\"N\",\"dropoffTime\":\"{dropoff}\",\
             \"passengerCount\":{passengers},\"tripTimeInSeconds\":{seconds}.0,\"tripDistanceInMiles\":{miles:.2},\
             \"pickupLon\":{from_lon:.5},\"pickupLat\":{from_lat:.5},\"dropoffLon\":{to_lon:.5},\"dropoffLat\":{to_lat:.5},\
             \"medallion\":{medallion},\"hackLicense\":{license},\"vendorId\":\"{vendor}\",\"pickupTime\":\"{pickup}\"}}"
        )?)
    }

    fn write_fare(&self, text: &mut String, random: &mut Rng, is_spoilt: bool) -> Result<()> {
        let pickup =
            DateTime::from_timestamp(self.pickup_time, 0).context("time ran out")?.naive_utc();
        let fare = 2.5 + 0.5 * (self.miles * 5.0 + self.seconds as f64 / 240.0).round();
        // Cash tips are not recorded.
        let (payment, tip) = if random.f64() < 0.55 {
            ("CRD", fare * random.f64().mul_add(0.15, 0.12))
        } else {
            ("CSH", 0.0)
        };
        let ((medallion, license, vendor), total) = (self.ids(), fare + 1.0 + tip);
        let fare = if is_spoilt { "METER FAULT".to_owned() } else { fare.to_string() };
        Ok(write!(
            text,
            "{medallion},{license},{vendor},{pickup},{payment},{fare},0.5,0.5,{tip:.2},0,{total:.2}"
        )?)
    }
}

fn places() -> Option<Vec<Place>> {
    let place = |feature: &Value| {
        let ring = &feature["geometry"]["coordinates"][0];
        let corner = |index: usize| ring[index][0].as_f64().zip(ring[index][1].as_f64());
        Some(Place {
            name: feature["properties"]["name"].as_str()?.to_owned(),
            corners: [corner(0)?, corner(1)?, corner(2)?, corner(3)?],
            share: feature["properties"]["share"].as_f64()?,
        })
    };
    serde_json::from_str::<Value>(NEIGHBORHOODS).ok()?["features"]
        .as_array()?
        .iter()
        .map(place)
        .collect()
}

fn pick<'a>(places: &'a [Place], random: &mut Rng) -> &'a Place {
    let mut left = random.f64() * 100.0;
    let chosen = places.iter().find(|place| {
        left -= place.share;
        left < 0.0
    });
    chosen.unwrap_or(&places[0])
}

impl Place {
    fn point(&self, random: &mut Rng) -> Point {
        let between =
            |a: Point, b: Point, share: f64| (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share);
        let [a, b, c, d] = self.corners;
        // A little way in from the edges, so that rounding leaves it inside.
        let (across, along) = (random.f64().mul_add(0.98, 0.01), random.f64().mul_add(0.98, 0.01));
        between(between(a, b, across), between(d, c, across), along)
    }
}
