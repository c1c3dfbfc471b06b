//! The files that a path, a folder or a glob stands for.

use std::io::ErrorKind;

use anyhow::{Context, Result, bail, ensure};
use glob::MatchOptions;

use crate::disk::Place;

/// Every checkpoint lists every file.
const MOST_FILES: usize = 100_000;

/// Links can lead round in circles.
const MOST_ENTRIES_SEEN: usize = 1_000_000;
const MOST_DEPTH: usize = 32;

#[derive(Clone)]
pub struct Pattern {
    /// The folder that holds all matches. A file's partition is its path from here.
    pub folder: Place,
    /// One for each part of the path from the folder on.
    steps: Vec<Step>,
    /// As in Spark, a folder's files that begin with `_` or `.` are not data.
    skips_hidden: bool,
}

#[derive(Clone)]
enum Step {
    Named(String),
    Matching(glob::Pattern),
    /// `**`.
    AnyFolders,
}

fn is_glob(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

impl Pattern {
    pub(super) fn new(place: &Place) -> Result<Self, String> {
        place.check_reach().map_err(|why| format!("cannot read {place}: {why}"))?;
        let is_literal = place.metadata().is_ok();
        let step = |part: &str| match part {
            _ if is_literal && !place.is_folder() || !is_glob(part) => {
                Ok(Step::Named(part.to_owned()))
            }
            "**" => Ok(Step::AnyFolders),
            _ => glob::Pattern::new(part)
                .map(Step::Matching)
                .map_err(|error| format!("the glob is not valid: {}", error.msg)),
        };
        if place.is_folder() {
            let steps = vec![Step::AnyFolders, step("*")?];
            return Ok(Self { folder: place.clone(), steps, skips_hidden: true });
        }
        let folder = std::iter::successors(place.parent(), Place::parent)
            .find(|folder| folder.is_folder() || !is_glob(&folder.path().to_string_lossy()))
            .unwrap_or_else(|| place.clone());
        let parts = place.path().iter().skip(folder.path().iter().count());
        let mut steps: Vec<_> =
            parts.map(|part| step(&part.to_string_lossy())).collect::<Result<_, _>>()?;
        if matches!(steps.last(), Some(Step::AnyFolders)) {
            steps.push(step("*")?);
        }
        Ok(Self { folder, steps, skips_hidden: false })
    }

    /// The partition names, in order.
    pub fn list(&self) -> Result<Vec<String>> {
        let (mut names, mut seen) = (Vec::new(), 0);
        let mut pending = vec![(String::new(), &self.steps[..])];
        while let Some((name, steps)) = pending.pop() {
            let place = self.folder.join(&name);
            let below = |child: &str| match name.is_empty() {
                true => child.to_owned(),
                false => format!("{name}/{child}"),
            };
            match steps {
                [] => {
                    place.check_reach().with_context(|| format!("cannot read {place}"))?;
                    names.extend(place.metadata().is_ok_and(|it| it.is_file()).then_some(name));
                }
                [Step::Named(child), rest @ ..] => pending.push((below(child), rest)),
                [Step::Matching(pattern), rest @ ..] => {
                    let options =
                        MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
                    let children = self.children(&place, &mut seen)?.into_iter();
                    let matching =
                        children.filter(|(child, _)| pattern.matches_with(child, options));
                    pending.extend(matching.map(|(child, _)| (below(&child), rest)));
                }
                [Step::AnyFolders, rest @ ..] => {
                    ensure!(
                        name.split('/').count() <= MOST_DEPTH,
                        "{place} is over {MOST_DEPTH} folders deep; look for a link that leads back up"
                    );
                    let children = self.children(&place, &mut seen)?.into_iter();
                    let folders = children
                        .filter(|(child, may_be_folder)| *may_be_folder && !child.starts_with('.'));
                    pending.extend(folders.map(|(child, _)| (below(&child), steps)));
                    pending.push((name, rest));
                }
            }
            if names.len() > MOST_FILES {
                bail!("the path matches over {MOST_FILES} files; narrow it, or join small files");
            }
        }
        names.sort();
        names.dedup();
        Ok(names)
    }

    /// Each name in a folder, and whether it may be a folder itself.
    fn children(&self, folder: &Place, seen: &mut usize) -> Result<Vec<(String, bool)>> {
        let entries = match folder.entries() {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(Vec::new());
            }
            entries => entries.with_context(|| format!("cannot read {folder}"))?,
        };
        let mut children = Vec::new();
        for entry in entries {
            let entry = entry.with_context(|| format!("cannot read {folder}"))?;
            *seen += 1;
            ensure!(
                *seen <= MOST_ENTRIES_SEEN,
                "the path leads through over {MOST_ENTRIES_SEEN} names; narrow it"
            );
            let name = entry.name.to_str();
            let name = name.with_context(|| {
                format!("the name of {} is not UTF-8", folder.join(&entry.name))
            })?;
            if !(self.skips_hidden && name.starts_with('_')) {
                children.push((name.to_owned(), entry.is_folder || entry.is_link));
            }
        }
        Ok(children)
    }
}
