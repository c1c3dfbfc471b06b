//! Writes what a plugin gave into its case, and leaves the rest of the file as it was.

use anyhow::{Context, Result, ensure};
use toml_edit::{DocumentMut, Item, Table, TableLike, Value};

use super::outcome::{List, Outcome};
use crate::authoring::files;
use crate::disk::Place;
use crate::encoding::read_small_text;

const MOST_FILE_BYTES: usize = 1 << 20;

pub(super) fn rewrite(file: &Place, expected: &[Outcome], got: &[Outcome]) -> Result<()> {
    let cannot = || format!("cannot update {file}");
    let old = read_small_text(file).with_context(cannot)?;
    let mut document: DocumentMut = old.parse().with_context(cannot)?;
    for (index, (expected, got)) in expected.iter().zip(got).enumerate() {
        let step = document.get_mut("step").and_then(|steps| steps.get_mut(index));
        let step = step.and_then(Item::as_table_like_mut).with_context(cannot)?;
        for list in expected.differing(got) {
            set(step, list, &got.lines(list)).with_context(cannot)?;
        }
    }
    let mut new = document.to_string().replace("\r\n", "\n");
    if old.contains("\r\n") {
        new = new.replace('\n', "\r\n");
    }
    ensure!(new.len() <= MOST_FILE_BYTES, "{}: it would be over 1 MiB; split the case", cannot());
    files::replace(&dunce::canonicalize(file.path())?, new.as_bytes())
}

fn set(step: &mut dyn TableLike, list: &List, lines: &[&str]) -> Result<()> {
    let (inner, name) = list.path();
    let mut table = step;
    for key in ["expect"].into_iter().chain(inner) {
        if !table.contains_key(key) {
            let mut dotted = Table::new();
            dotted.set_dotted(true);
            table.insert(key, Item::Table(dotted));
        }
        table = table.get_mut(key).and_then(Item::as_table_like_mut).context("it has changed")?;
    }
    let mut rows: Value = match lines {
        [] => "[]".parse()?,
        [line] => format!("[{line}]").parse()?,
        _ => format!("[\n    {},\n]", lines.join(",\n    ")).parse()?,
    };
    // Set in place, the key keeps the comments above it, and the value those after it.
    match table.get_mut(name).and_then(Item::as_value_mut) {
        Some(old) => {
            *rows.decor_mut() = old.decor().clone();
            *old = rows;
        }
        None => {
            rows.decor_mut().clear();
            table.remove(name);
            table.insert(name, Item::Value(rows));
        }
    }
    Ok(())
}
