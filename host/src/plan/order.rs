//! Checks the names that tie a manifest together, and orders its stages.

use std::collections::HashSet;

use crate::error::Usage;
use crate::manifest::Manifest;
use crate::suggest;

/// Rows pass through stages by nested calls, so their number bounds the stack.
const MOST_STAGES: usize = 256;

/// The stages, each after its inputs.
pub(super) fn stages_in_order(manifest: &Manifest) -> Result<Vec<String>, Usage> {
    check_names(manifest)?;
    let mut ordered: Vec<String> = Vec::new();
    let mut waiting: Vec<&String> = manifest.stages.keys().collect();
    while let Some(&first) = waiting.first() {
        let inputs = |stage: &String| manifest.stages[stage].input.0.iter();
        let waiting_input = |stage: &String| inputs(stage).find(|input| waiting.contains(input));
        match waiting.iter().position(|stage| waiting_input(stage).is_none()) {
            Some(ready) => ordered.push(waiting.remove(ready).clone()),
            None => {
                // Any long enough walk up the waiting inputs ends inside the loop.
                let in_loop = (0..waiting.len())
                    .fold(first, |stage, _| waiting_input(stage).unwrap_or(stage));
                let why = "its input leads back to itself; a pipeline cannot have a loop";
                return Err(manifest.error(&["stage", in_loop, "input"], why));
            }
        }
    }
    Ok(ordered)
}

fn check_names(manifest: &Manifest) -> Result<(), Usage> {
    if manifest.sources.is_empty() {
        return Err(manifest
            .error(&["source"], "a pipeline needs a source; add a table like [source.events]"));
    }
    if manifest.stages.len() > MOST_STAGES {
        return Err(
            manifest.error(&["stage"], format!("a pipeline has at most {MOST_STAGES} stages"))
        );
    }
    if let Some(name) = manifest.stages.keys().find(|name| manifest.sources.contains_key(*name)) {
        return Err(
            manifest.error(&["stage", name], "a source has the same name; rename one of them")
        );
    }
    let givers = || manifest.sources.keys().chain(manifest.stages.keys()).map(String::as_str);
    let stages = manifest.stages.iter().map(|(name, stage)| ("stage", name, &stage.input.0[..]));
    let sinks = manifest.sinks.iter().map(|(name, sink)| ("sink", name, sink.inputs()));
    let mut read = HashSet::new();
    for (section, name, inputs) in stages.chain(sinks) {
        let fail = |why: String| Err(manifest.error(&[section, name, "input"], why));
        if inputs.is_empty() {
            return fail("it needs at least one input".to_owned());
        }
        if let Some(unknown) = inputs.iter().find(|input| !givers().any(|giver| giver == *input)) {
            let others = givers().filter(|giver| section == "sink" || giver != name);
            return fail(format!(
                "no source or stage {unknown:?}; {}",
                suggest::hint(unknown, others)
            ));
        }
        read.extend(inputs.iter().map(String::as_str));
    }
    let writes_tables =
        |name: &str| manifest.stages.get(name).is_some_and(|it| !it.allow.tables.is_empty());
    for unread in givers().filter(|name| !read.contains(name) && !writes_tables(name)) {
        tracing::warn!("no stage or sink has {unread:?} as its input, so its rows go nowhere");
    }
    Ok(())
}
