//! Runs a plugin's cases in the real sandbox. `docs/cases.md` has their format.
//!
//! Each case is played twice: once plainly, and once with the disturbances that a pipeline may
//! bring. The first must give what the case expects, and the second what the first gave.

mod case;
mod cell;
mod file;
mod http;
mod keyed;
mod outcome;
mod play;
mod step;
mod transform;
mod update;

use std::path::{Path, PathBuf};

use anyhow::Result;
use tracing::subscriber::{NoSubscriber, with_default};

pub use case::Case;
use outcome::Outcome;
use play::{Pass, Played};

use crate::error::Usage;
use crate::sandbox::{Fault, Kind};

pub(super) const FOLDER: &str = "cases";

pub enum Verdict {
    Passed,
    Updated,
    Failed(String),
}

/// The case files of a project, in order.
pub fn find(project: &Path) -> Result<Vec<PathBuf>, Usage> {
    let folder = project.join(FOLDER);
    let folder = folder.strip_prefix(".").unwrap_or(&folder);
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
        .collect();
    if paths.is_empty() {
        return Err(Usage(format!(
            "there is no case in {}; add a .toml file there, like the one that `weir new` writes",
            folder.display()
        )));
    }
    paths.sort();
    Ok(paths)
}

impl Case {
    /// With `update`, rows and refusals that differ are written into the case's file. An error
    /// never is, nor a result that changes when the plugin is disturbed. This blocks.
    pub fn run(&self, update: bool) -> Result<Verdict> {
        let plain = match (self.play(Pass::Plain), &self.expect_error) {
            (Ok(played), None) => played,
            (Err(fault), Some(wanted)) if fault.to_string().contains(wanted) => {
                return Ok(Verdict::Passed);
            }
            (Err(fault), _) => return Ok(Verdict::Failed(self.cannot_open(&fault))),
            (Ok(_), Some(wanted)) => {
                let why = format!("the plugin opened, but should have refused with {wanted:?}");
                return Ok(Verdict::Failed(self.at(&["expect_error"], why)));
            }
        };
        if let Some(why) = self.first_fault(&plain) {
            return Ok(Verdict::Failed(why));
        }
        let expected = self.steps.iter().map(|step| Outcome::expected(&step.expect, &plain.shape));
        let expected: Vec<Outcome> = expected.collect();
        let differences = self.differences(&expected, &plain.outcomes, "- expected, + got");
        if !differences.is_empty() && !update {
            return Ok(Verdict::Failed(differences));
        }
        if let Some(why) = self.play_disturbed(&plain) {
            return Ok(Verdict::Failed(why));
        }
        if differences.is_empty() {
            return Ok(Verdict::Passed);
        }
        update::rewrite(&self.document.file, &expected, &plain.outcomes)?;
        Ok(Verdict::Updated)
    }

    /// Says how the second pass departs from the first, if it does.
    fn play_disturbed(&self, plain: &Played) -> Option<String> {
        let (heading, legend) = match self.launch.plugin.kind() {
            Kind::Keyed => (
                "a restart before each step changes the result; keep all that matters in the plugin's state",
                "- straight through, + with restarts",
            ),
            // A plugin may ask about a whole batch in one request, which no single row would match.
            Kind::Transform if self.steps.iter().any(|step| !step.http.is_empty()) => return None,
            Kind::Transform => (
                "giving each row to a fresh instance changes the result; a row's result must depend on that row alone",
                "- as a batch, + row by row",
            ),
        };
        // The plugin's log was shown the first time.
        let why = match with_default(NoSubscriber::new(), || self.play(Pass::Disturbed)) {
            Err(fault) => self.cannot_open(&fault),
            Ok(played) => (self.first_fault(&played))
                .unwrap_or_else(|| self.differences(&plain.outcomes, &played.outcomes, legend)),
        };
        (!why.is_empty()).then(|| format!("{heading}\n{why}"))
    }

    fn cannot_open(&self, fault: &Fault) -> String {
        let mut key = vec!["config"];
        if let Fault::Refused { config_path, .. } = fault {
            key.extend(config_path.iter().map(String::as_str));
        }
        match &self.expect_error {
            Some(wanted) => self.at(&["expect_error"], format!("no {wanted:?} in: {fault}")),
            None => self.at(&key, format!("the plugin does not open: {fault}")),
        }
    }

    /// The first thing that went wrong and that no list of rows could express.
    fn first_fault(&self, played: &Played) -> Option<String> {
        self.steps.iter().zip(&played.outcomes).enumerate().find_map(|(index, (step, outcome))| {
            let why = match (&outcome.http_fault, &outcome.error, &step.expect.error) {
                (Some(why), None, _) | (Some(why), _, Some(_)) => why.clone(),
                (Some(why), Some(error), None) => format!("{error}\nand {why}"),
                (None, Some(error), None) => error.clone(),
                (None, Some(error), Some(wanted)) if !error.contains(wanted) => {
                    format!("no {wanted:?} in: {error}")
                }
                (None, None, Some(wanted)) => format!("it should have failed with {wanted:?}"),
                _ => return None,
            };
            Some(self.at_step(index, why))
        })
    }

    /// Empty if there are none.
    fn differences(&self, before: &[Outcome], after: &[Outcome], legend: &str) -> String {
        let steps = before.iter().zip(after).enumerate().filter_map(|(index, (before, after))| {
            let diff = before.diff(after)?;
            Some(format!("{}{diff}", self.at_step(index, format!("the result differs ({legend})"))))
        });
        steps.collect::<Vec<_>>().join("\n")
    }

    fn at_step(&self, index: usize, why: String) -> String {
        self.at(&["step", &index.to_string()], format!("step {}: {why}", index + 1))
    }

    fn at(&self, key: &[&str], why: String) -> String {
        self.document.error(key, why).0
    }
}
