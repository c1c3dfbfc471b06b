//! Whether a checkpoint still means anything under the manifest as it is now.

use anyhow::Result;

use crate::checkpoint::{Identity, Record, SourceRecord, StateStore};
use crate::error::Usage;
use crate::plan::Plan;
use crate::source::{Configured, Position};

const WAYS_OUT: &str =
    "undo the change, or clear the state with `weir reset MANIFEST --to earliest|latest|TIME`";

/// Refuses a manifest that could not go on from the stored checkpoint. It writes nothing.
pub async fn check_state(plan: &Plan) -> Result<()> {
    match (StateStore { folder: plan.state.clone() }).newest().await? {
        Some(record) => Ok(check(plan, &record)?),
        None => Ok(()),
    }
}

pub(super) fn check(plan: &Plan, record: &Record) -> Result<(), Usage> {
    let manifest = &plan.manifest;
    let refuse = |key: &[&str], why: String| Err(manifest.error(key, format!("{why}; {WAYS_OUT}")));

    let gone_source = record.sources.keys().find(|name| !manifest.sources.contains_key(*name));
    for (name, source) in manifest.sources.keys().zip(&plan.sources) {
        match (record.sources.get(name), gone_source) {
            (Some(stored), _) if !is_same_source(&source.configured, stored) => {
                let (stored, now) = (&stored.reads, source.configured.reads());
                return refuse(
                    &["source", name],
                    format!("the checkpoint has positions in {stored:?}, not in {now:?}"),
                );
            }
            (None, Some(gone)) => {
                let why = format!(
                    "it is new while {gone:?} has gone, and a renamed source would be read again from its start"
                );
                return refuse(&["source", name], why);
            }
            _ => {}
        }
    }

    // A first run that failed has stored nothing that a mended manifest could misread.
    if record.epoch == 0 {
        return Ok(());
    }

    let is_planned = |name: &String| plan.keyed().any(|(node, ..)| plan.nodes[node].name == *name);
    let gone_stage =
        record.stages.iter().find(|(name, stage)| !stage.snapshots.is_empty() && !is_planned(name));
    for (node, _, keyed) in plan.keyed() {
        let name = &plan.nodes[node].name;
        match (record.stages.get(name), gone_stage) {
            (Some(stored), _) => {
                if let Some((key, why)) = difference(&stored.identity, &keyed.identity) {
                    return refuse(&["stage", name, key], why);
                }
            }
            (None, Some((gone, _))) => {
                let why = format!(
                    "it is new while {gone:?} has gone, and a renamed stage would lose its state"
                );
                return refuse(&["stage", name], why);
            }
            (None, None) => {}
        }
    }

    let gone_clock =
        record.times.keys().find(|name| !plan.clocks.iter().any(|clock| clock.stage == **name));
    for clock in plan.clocks.iter().filter(|clock| plan.domains[clock.domain].holds_rows) {
        let why = match (record.times.get(&clock.stage), gone_clock) {
            (Some(stored), _) if stored.column != clock.rules.column => {
                format!(
                    "the checkpoint's event time is {:?}, not {:?}",
                    stored.column, clock.rules.column
                )
            }
            (None, Some(gone)) => {
                format!("the checkpoint's watermark belongs to the `event_time` of {gone:?}")
            }
            _ => continue,
        };
        return refuse(&["stage", &clock.stage, "event_time"], why);
    }
    Ok(())
}

fn is_same_source(source: &Configured, stored: &SourceRecord) -> bool {
    if stored.kind != source.kind() {
        return false;
    }
    match source {
        _ if stored.reads == source.reads() => true,
        Configured::Hub(..) => false,
        // A table's own id says whether it is the same one, wherever it is.
        Configured::Table(..) => true,
        // The files may have been moved, or the glob widened.
        Configured::Files(files) => {
            stored.partitions.iter().all(|(name, partition)| match &partition.position {
                Position::File(position) => position.belongs_to(&files.pattern.folder.join(name)),
                _ => false,
            })
        }
    }
}

/// The stage's key that is at fault, and why.
fn difference(stored: &Identity, now: &Identity) -> Option<(&'static str, String)> {
    let was = |what: &str, stored: &dyn std::fmt::Debug, now: &dyn std::fmt::Debug| {
        format!("its state was stored with {what} {stored:?}, and now it is {now:?}")
    };
    Some(if stored.plugin != now.plugin {
        ("plugin", was("the plugin", &stored.plugin, &now.plugin))
    } else if stored.state_version != now.state_version {
        ("plugin", was("the state version", &stored.state_version, &now.state_version))
    } else if stored.key != now.key {
        ("key", was("the key", &stored.key, &now.key))
    } else if stored.sources != now.sources {
        ("input", was("the sources", &stored.sources, &now.sources))
    } else if stored.signature != now.signature {
        ("config", was("the settings", &stored.signature, &now.signature))
    } else {
        return None;
    })
}
