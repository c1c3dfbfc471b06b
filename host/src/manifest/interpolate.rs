//! `${NAME}`, `${NAME:-default}` and `${file:PATH}` inside a string value.

use std::env::{self, VarError};
use std::io::Read;
use std::path::Path;

const MOST_FILE_BYTES: u64 = 1 << 20;

/// What is put in is not read again, so a value cannot bring in another. `$${` is a literal `${`.
pub(super) fn interpolate(text: &str, folder: &Path) -> Result<String, String> {
    let mut result = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        result.push_str(before);
        if before.ends_with('$') {
            result.push('{');
            rest = after;
            continue;
        }
        let (reference, after) = after
            .split_once('}')
            .ok_or("a `${` has no closing `}`; write `$${` for a literal one")?;
        result.push_str(&look_up(reference, folder)?);
        rest = after;
    }
    Ok(result + rest)
}

fn look_up(reference: &str, folder: &Path) -> Result<String, String> {
    if let Some(path) = reference.strip_prefix("file:").filter(|path| !path.starts_with('-')) {
        return read_file(&folder.join(path)).map_err(|why| format!("cannot read {path:?}: {why}"));
    }
    let (name, default) = match reference.split_once(":-") {
        Some((name, default)) => (name, Some(default)),
        None => (reference, None),
    };
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err("write a variable as ${NAME}, ${NAME:-default} or ${file:PATH}".to_owned());
    }
    match (env::var(name), default) {
        (Err(VarError::NotUnicode(_)), _) => Err(format!("the variable {name} is not UTF-8")),
        (Ok(value), _) if !value.is_empty() => Ok(value),
        (_, Some(default)) => Ok(default.to_owned()),
        // An empty OUT would turn "${OUT}/table" into a path at the root.
        (unset_or_empty, None) => Err(format!(
            "the variable {name} is {}; set it, or give a default with ${{{name}:-default}}",
            if unset_or_empty.is_ok() { "empty" } else { "not set" }
        )),
    }
}

/// Editors end a file with a line break, which is no part of a secret.
fn read_file(path: &Path) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MOST_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    let (text, _, is_malformed) = crate::encoding::of_unicode(&bytes).decode(&bytes);
    if is_malformed || bytes.len() as u64 > MOST_FILE_BYTES {
        return Err(std::io::Error::other("it must be text of at most 1 MiB"));
    }
    Ok(text.trim_end_matches(['\r', '\n']).to_owned())
}
