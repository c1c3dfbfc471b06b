//! What the demo found, read back from its tables.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use comfy_table::CellAlignment;
use futures::TryStreamExt;
use serde_json::Value;

use super::example::Example;
use crate::batch::render;
use crate::cli;
use crate::delta::{self, Table};
use crate::generate::Sample;
use crate::manifest::Location;
use crate::sink::console::plain_table;
use crate::storage::Storage;
use crate::terminal::{count, escape, shorten};

const DEAD_LETTERS: &str = "state/dead-letters";

pub(super) async fn findings(sample: Sample, out: &Path) -> Result<()> {
    match sample {
        Sample::Taxi => {
            busiest_neighborhoods(&read(out, "stats").await?)?;
            surge(&read(out, "verdicts").await?, "rides", "rides")?;
        }
        Sample::Tweets => {
            newest_hours(read(out, "hourly").await?)?;
            surge(&read(out, "verdicts").await?, "average", "favourites a tweet")?;
        }
        Sample::Iot => devices(&read(out, "readings").await?)?,
    }
    dead_letters(&read(out, DEAD_LETTERS).await?)
}

pub(super) fn tables(example: &Example, out: &Path) -> Result<()> {
    cli::print("\nThe Delta tables")?;
    let mut tables = example.tables.iter().chain([&DEAD_LETTERS]);
    tables.try_for_each(|table| cli::print(format!(" weir show {}", out.join(table).display())))
}

async fn read(out: &Path, name: &str) -> Result<Vec<Value>> {
    let folder = Storage::default().open(&Location::Local(dunce::canonicalize(out.join(name))?))?;
    let snapshot =
        Table::open(&folder, None, None).await?.context("the demo's table has gone")?.snapshot;
    let mut rows = Vec::new();
    for file in snapshot.files.values() {
        for batch in
            delta::read_file(&folder, &snapshot.layout, file).try_collect::<Vec<_>>().await?
        {
            let names = || batch.schema_ref().fields().iter().map(|field| field.name().as_str());
            let values = |row| batch.columns().iter().map(move |column| render::json(column, row));
            rows.extend((0..batch.num_rows()).map(|row| render::object(names().zip(values(row)))));
        }
    }
    Ok(rows)
}

fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_default()
}

fn text(row: &Value, column: &str) -> String {
    escape(row[column].as_str().unwrap_or_default()).into_owned()
}

/// The columns at `numbers` are set to the right.
fn section<const N: usize>(
    title: &str,
    header: [&str; N],
    numbers: &[usize],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    let mut table = plain_table();
    table.set_header(header).add_rows(rows);
    for (_, column) in
        table.column_iter_mut().enumerate().filter(|(index, _)| numbers.contains(index))
    {
        column.set_cell_alignment(CellAlignment::Right);
    }
    cli::print(format!("\n{title}\n{}", table.trim_fmt()))
}

fn busiest_neighborhoods(stats: &[Value]) -> Result<()> {
    let mut totals: BTreeMap<String, [f64; 4]> = BTreeMap::new();
    for row in stats {
        let sums = totals.entry(text(row, "neighborhood")).or_default();
        sums.iter_mut()
            .zip(["rides", "fares", "tips", "miles"])
            .for_each(|(sum, column)| *sum += number(row, column));
    }
    let mut totals: Vec<_> = totals.into_iter().collect();
    totals.sort_by(|a, b| b.1[0].total_cmp(&a.1[0]));
    let rows = totals.into_iter().take(5).map(|(name, [rides, fares, tips, miles])| {
        [
            name,
            count(rides as u64),
            format!("${:.2}", fares / rides),
            format!("${:.2}", tips / miles),
        ]
    });
    section(
        "The busiest neighborhoods",
        ["neighborhood", "rides", "mean fare", "tip per mile"],
        &[1, 2, 3],
        rows,
    )
}

fn newest_hours(mut hourly: Vec<Value>) -> Result<()> {
    hourly.sort_by_key(|row| text(row, "window_start"));
    let rows = hourly
        .iter()
        .rev()
        .take(5)
        .map(|row| [text(row, "window_start"), format!("{:.1}", number(row, "average"))]);
    section(
        &format!("The newest of {} hours", hourly.len()),
        ["hour", "favourites a tweet"],
        &[1],
        rows,
    )
}

fn devices(readings: &[Value]) -> Result<()> {
    let mut partitions: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for row in readings {
        let place = (text(row, "date"), number(row, "hour") as u8, text(row, "device"));
        partitions.entry(place).or_default().push(number(row, "celsius"));
    }
    let rows = partitions.into_iter().map(|((date, hour, device), mut values)| {
        values.sort_by(f64::total_cmp);
        let [median, highest] =
            [values.len() / 2, values.len() - 1].map(|place| format!("{:.1}", values[place]));
        [date, hour.to_string(), device, count(values.len() as u64), median, highest]
    });
    let header = ["date", "hour", "device", "readings", "median °C", "highest °C"];
    section("The devices, by the table's partitions", header, &[1, 3, 4, 5], rows)
}

/// Of the hours flagged as too high, the one that is the most widths of its band above it.
fn surge(verdicts: &[Value], column: &str, unit: &str) -> Result<()> {
    let excess = |row: &Value| {
        let (expected, upper) = (number(row, "expected_value"), number(row, "upper_bound"));
        (number(row, column) - expected) / (upper - expected)
    };
    let flagged: Vec<_> = verdicts.iter().filter(|row| row["is_anomaly"] == true).collect();
    let highest = flagged
        .iter()
        .filter(|row| row["is_positive"] == true)
        .max_by(|a, b| excess(a).total_cmp(&excess(b)));
    let Some(row) = highest else { return cli::print("\nNo surge was found.") };
    let place = row
        .get("neighborhood")
        .map(|_| format!(" in {}", text(row, "neighborhood")))
        .unwrap_or_default();
    cli::print(format!(
        "\nThe surge\n {:.0} {unit}{place} in the hour from {}, where about {:.0} were expected.\n It is the largest anomaly; {} of {} verdicts flag one.",
        number(row, column),
        text(row, "window_start"),
        number(row, "expected_value"),
        count(flagged.len() as u64),
        count(verdicts.len() as u64),
    ))
}

fn dead_letters(letters: &[Value]) -> Result<()> {
    let mut reasons: BTreeMap<_, Vec<String>> = BTreeMap::new();
    for letter in letters {
        reasons
            .entry((text(letter, "stage"), text(letter, "kind")))
            .or_default()
            .push(text(letter, "reason"));
    }
    if reasons.is_empty() {
        return cli::print("\nThere are no dead letters.");
    }
    let rows = reasons.into_iter().map(|((stage, kind), reasons)| {
        let example = reasons.iter().min().map(|reason| shorten(reason, 72).into_owned());
        [stage, kind, reasons.len().to_string(), example.unwrap_or_default()]
    });
    section("The dead letters", ["stage", "kind", "events", "for example"], &[2], rows)
}
