//! `${NAME}`, `${NAME:-default}`, `${file:PATH}` and `${keyvault:VAULT/SECRET}` inside a string.

use std::env::{self, VarError};

use super::Scope;
use crate::disk::Place;
use crate::encoding::read_small_text;
use crate::key_vault;

/// What is put in is not read again, so a value cannot bring in another. `$${` is a literal `${`.
pub(super) fn interpolate(
    text: &str,
    folder: &Place,
    scope: &Scope,
    most_bytes: usize,
) -> Result<String, String> {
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
        result.push_str(&look_up(reference, folder, scope)?);
        if result.len() > most_bytes {
            return Err(
                "with its variables replaced, the manifest has over 4 MiB of text".to_owned()
            );
        }
        rest = after;
    }
    Ok(result + rest)
}

fn look_up(reference: &str, folder: &Place, scope: &Scope) -> Result<String, String> {
    if let Some(path) = reference.strip_prefix("file:").filter(|path| !path.starts_with('-')) {
        let text = read_small_text(&folder.join(path))
            .map_err(|why| format!("cannot read {path:?}: {why}"))?;
        // Editors end a file with a line break, which is no part of a secret.
        return Ok(text.trim_end_matches(['\r', '\n']).to_owned());
    }
    if let Some(secret) = reference.strip_prefix("keyvault:").filter(|it| !it.starts_with('-')) {
        if scope.tenant.is_some() {
            return Err(
                "a tenant cannot read a key vault, as that would use the host's identity; \
                        have the operator grant what the secret is for"
                    .to_owned(),
            );
        }
        return key_vault::read(secret);
    }
    let (name, default) = match reference.split_once(":-") {
        Some((name, default)) => (name, Some(default)),
        None => (reference, None),
    };
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err("write a variable as ${NAME}, ${NAME:-default}, ${file:PATH} or \
                    ${keyvault:VAULT/SECRET}"
            .to_owned());
    }
    let value = match &scope.tenant {
        Some(tenant) => tenant.variables.get(name).cloned().ok_or(VarError::NotPresent),
        None => env::var(name),
    };
    match (value, default) {
        (Err(VarError::NotUnicode(_)), _) => Err(format!("the variable {name} is not UTF-8")),
        (Ok(value), _) if !value.is_empty() => Ok(value),
        (_, Some(default)) => Ok(default.to_owned()),
        // An empty OUT would turn "${OUT}/table" into a path at the root.
        (unset_or_empty, None) => Err(format!(
            "the variable {name} is {}; {}, or give a default with ${{{name}:-default}}",
            if unset_or_empty.is_ok() { "empty" } else { "not set" },
            if scope.tenant.is_some() {
                "have the operator put it in the tenant's `variables`"
            } else {
                "set it"
            }
        )),
    }
}
