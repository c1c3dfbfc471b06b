//! The table features that Weir can honour. Any other is refused before a row is written.

use anyhow::{Result, bail};

use super::Snapshot;

/// Features that ask nothing of us, or nothing unless one of the checks below finds them in use.
const KNOWN: [&str; 12] = [
    "appendOnly",
    "changeDataFeed",
    "checkConstraints",
    "columnMapping",
    "deletionVectors",
    "domainMetadata",
    "generatedColumns",
    "identityColumns",
    "invariants",
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
];

/// What shows in a column's metadata when a writer must check or compute its values.
const COLUMN_RULES: [(&str, &str); 3] = [
    ("delta.invariants", "an invariant"),
    ("delta.generationExpression", "a generated column"),
    ("delta.identity.", "an identity column"),
];

pub fn check_readable(table: &Snapshot) -> Result<()> {
    check_features(table, "readerFeatures")?;
    if table.files.values().any(|file| file.deletion_vector.is_some()) {
        bail!(
            "the table has deletion vectors, which Weir cannot read; purge them with REORG TABLE"
        );
    }
    Ok(())
}

/// With `replaces_rows`, the writer also reads files and removes rows.
pub fn check_writable(table: &Snapshot, replaces_rows: bool) -> Result<()> {
    check_features(table, "writerFeatures")?;
    let schema = serde_json::to_string(&*table.columns)?;
    if let Some((_, rule)) =
        COLUMN_RULES.iter().find(|(mark, _)| schema.contains(&format!("\"{mark}")))
    {
        bail!("the table has {rule}, which Weir cannot honour; drop it, or write to another table");
    }
    // An expired `txn` would let a recovery commit an epoch twice.
    let unhonoured = ["delta.constraints.", "delta.setTransactionRetentionDuration"];
    let mut properties = table.metadata.configuration().keys();
    if let Some(property) = properties.find(|name| unhonoured.iter().any(|it| name.starts_with(it)))
    {
        bail!(
            "the table has the property {property:?}, which Weir cannot honour; drop it, or write to another table"
        );
    }
    if replaces_rows {
        let is_on =
            |name: &&str| table.property(name).is_some_and(|it| it.eq_ignore_ascii_case("true"));
        if let Some(property) =
            ["delta.appendOnly", "delta.enableChangeDataFeed"].into_iter().find(is_on)
        {
            bail!(
                "the table has {property:?} on, so Weir can only append to it; turn that off, or use another table"
            );
        }
        check_readable(table)?;
    }
    Ok(())
}

fn check_features(table: &Snapshot, list: &str) -> Result<()> {
    let protocol = serde_json::to_value(&table.protocol)?;
    if protocol["minReaderVersion"].as_i64() > Some(3)
        || protocol["minWriterVersion"].as_i64() > Some(7)
    {
        bail!("the table needs a newer version of the Delta protocol than Weir knows");
    }
    let mut features = protocol[list].as_array().into_iter().flatten().filter_map(|it| it.as_str());
    let is_mapped = table.property("delta.columnMapping.mode").is_some_and(|mode| mode != "none");
    match features.find(|feature| !KNOWN.contains(feature)).or(is_mapped.then_some("columnMapping"))
    {
        Some(feature) => bail!(
            "the table uses the feature {feature:?}, which Weir cannot honour; drop it, or use another table"
        ),
        None => Ok(()),
    }
}
