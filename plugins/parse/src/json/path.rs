//! Paths into a JSON record: `readings[0].value`, `tags["a.b"]`, or `$` for all of it.

use weir_sdk::{Error, Result, bail};

use super::cursor::DEEPEST;

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Key(String),
    /// From 0.
    Index(u32),
}

pub fn parse(path: &str) -> Result<Vec<Step>> {
    // `$type` and `$id` are ordinary keys.
    let rooted = path.strip_prefix('$').filter(|it| it.is_empty() || it.starts_with(['.', '[']));
    let dotted = format!(".{path}");
    let mut rest = rooted.unwrap_or(if path.starts_with('[') { path } else { &dotted });
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let (step, after) = first_step(rest).ok_or_else(|| {
            Error::new(format!(
                "{path:?} is not a path; write one like a.b[0].c, and an odd key like a[\"b[c]\"]"
            ))
        })?;
        steps.push(step);
        rest = after;
    }
    if steps.len() > DEEPEST {
        bail!("a path has at most {DEEPEST} steps");
    }
    Ok(steps)
}

fn first_step(path: &str) -> Option<(Step, &str)> {
    if let Some(rest) = path.strip_prefix('.') {
        let (key, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
        return (!key.is_empty()).then(|| (Step::Key(key.to_owned()), rest));
    }
    for (open, close) in [("[\"", "\"]"), ("['", "']")] {
        if let Some(rest) = path.strip_prefix(open) {
            return rest.split_once(close).map(|(key, rest)| (Step::Key(key.to_owned()), rest));
        }
    }
    let (index, rest) = path.strip_prefix('[')?.split_once(']')?;
    Some((Step::Index(index.parse().ok()?), rest))
}
