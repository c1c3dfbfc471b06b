//! A table at one version.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use deltalake::arrow::datatypes::{Schema, SchemaRef};
use deltalake::kernel::{Action, Add, Metadata, Protocol, StructType};
use deltalake::table::config::TablePropertiesExt;
use deltalake::{DeltaTable, DeltaTableError};

use crate::storage::Folder;

/// What it takes to read or write a table's files.
#[derive(Clone)]
pub struct Layout {
    /// Every column, the partition columns included.
    pub schema: SchemaRef,
    pub partition_by: Vec<String>,
}

impl Layout {
    /// The columns that a Parquet file holds.
    pub(super) fn stored_columns(&self) -> Vec<usize> {
        let fields = self.schema.fields().iter().enumerate();
        fields
            .filter(|(_, field)| !self.partition_by.contains(field.name()))
            .map(|(index, _)| index)
            .collect()
    }

    /// The place of a column. Delta's names ignore case.
    pub fn find(&self, name: &str) -> Option<usize> {
        find(&self.schema, name)
    }
}

pub(super) fn find(schema: &Schema, name: &str) -> Option<usize> {
    let alike = || {
        schema.fields().iter().position(|field| field.name().to_lowercase() == name.to_lowercase())
    };
    schema.index_of(name).ok().or_else(alike)
}

pub struct Snapshot {
    pub version: u64,
    pub protocol: Protocol,
    pub metadata: Metadata,
    pub columns: Arc<StructType>,
    pub layout: Layout,
    /// The live files, by path.
    pub files: BTreeMap<String, Add>,
    /// The newest epoch that the writer who opened the table has committed to it.
    pub epoch: Option<u64>,
    pub checkpoint_interval: u64,
}

pub(super) async fn load(folder: &Folder, version: Option<u64>) -> Result<Option<DeltaTable>> {
    let mut table = DeltaTable::new(super::log_store::of(folder)?);
    match table.update_incremental(version).await {
        Ok(()) => Ok(Some(table)),
        Err(DeltaTableError::NotATable(_)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

impl Snapshot {
    /// `None` if there is no table in the folder.
    pub(super) async fn load(
        folder: &Folder,
        version: Option<u64>,
        writer: Option<&str>,
    ) -> Result<Option<Self>> {
        let Some(table) = load(folder, version).await? else { return Ok(None) };
        let state = table.snapshot()?;
        let epoch = match writer {
            Some(writer) => state.transaction_version(&*table.log_store(), writer).await?,
            None => None,
        };
        #[allow(
            deprecated,
            reason = "commits are made of `Add` actions, and this is the only way to one"
        )]
        let files = state.snapshot().try_log_data()?.into_iter().map(|file| file.add_action());
        Ok(Some(Self {
            version: state.version(),
            protocol: state.protocol().clone(),
            metadata: state.metadata().clone(),
            columns: state.schema(),
            layout: Layout {
                schema: state.snapshot().arrow_schema(),
                partition_by: state.metadata().partition_columns().to_vec(),
            },
            files: files.map(|file| (file.path.clone(), file)).collect(),
            epoch: epoch.map(|epoch| epoch as u64),
            checkpoint_interval: state.table_config().checkpoint_interval().get(),
        }))
    }

    pub fn id(&self) -> &str {
        self.metadata.id()
    }

    pub fn property(&self, name: &str) -> Option<&str> {
        self.metadata.configuration().get(name).map(String::as_str)
    }

    /// The live files, oldest first.
    pub fn files_by_age(&self) -> Vec<Add> {
        let mut files: Vec<Add> = self.files.values().cloned().collect();
        files.sort_by_key(|file| file.modification_time);
        files
    }

    /// Moves on by one commit. If that changes more than files, this refuses, and a load is needed.
    pub(super) fn apply(&mut self, actions: Vec<Action>, writer: Option<&str>) -> bool {
        if actions.iter().any(|action| matches!(action, Action::Metadata(_) | Action::Protocol(_)))
        {
            return false;
        }
        // A commit that gives a file a deletion vector both removes and adds it.
        let (removals, others): (Vec<_>, _) =
            actions.into_iter().partition(|it| matches!(it, Action::Remove(_)));
        for action in removals.into_iter().chain(others) {
            match action {
                Action::Remove(file) => drop(self.files.remove(&file.path)),
                Action::Add(file) => drop(self.files.insert(file.path.clone(), file)),
                Action::Txn(txn) if Some(&*txn.app_id) == writer => {
                    self.epoch = Some(txn.version as u64)
                }
                _ => {}
            }
        }
        self.version += 1;
        true
    }
}
