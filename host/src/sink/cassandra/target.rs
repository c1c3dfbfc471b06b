//! A table as the manifest wants it, and how that is matched to the one in the cluster.

use std::fmt;

use anyhow::{Context, Result};

use super::Fault;
use super::cluster::{Cluster, Stall};
use super::table::{Role, Table};
use super::value::{self, Encode};
use crate::batch::{Field, Schema};
use crate::error::Usage;
use crate::manifest::{CassandraSink, Manifest};
use crate::suggest;

/// What one sink writes.
pub struct Target {
    sink: String,
    pub(super) cluster: Cluster,
    table: String,
    /// Each column of the table, with the column of the inputs that it takes.
    columns: Vec<(String, Field)>,
}

/// A target that is known to fit its table.
pub struct Mapping {
    pub(super) cluster: Cluster,
    /// With only the columns that are written.
    pub(super) table: Table,
    /// For each of those, the inputs' column.
    pub(super) sources: Vec<(String, Encode)>,
}

impl Target {
    /// This connects to nothing. `inputs` are the sink's, each with its name.
    pub fn new(
        manifest: &Manifest,
        name: &str,
        sink: &CassandraSink,
        inputs: &[(&str, &Schema)],
    ) -> Result<Self, Usage> {
        let fail =
            |key: &[&str], why: String| manifest.error(&[&["sink", name], key].concat(), why);
        let cluster = cluster_of(manifest, &sink.cluster).map_err(|why| fail(&["cluster"], why))?;
        if sink.table.is_empty()
            || !sink.table.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            let why = "give the table's name alone; its keyspace is the cluster's `keyspace`";
            return Err(fail(&["table"], why.to_owned()));
        }
        let all = || {
            let names = inputs.iter().flat_map(|(_, schema)| schema.names());
            names.map(|name| (name.to_owned(), name.to_owned())).collect()
        };
        let mut columns = Vec::new();
        for (column, source) in sink.columns.clone().unwrap_or_else(all) {
            let fail = |why: String| fail(&["columns", &column], why);
            let fields = inputs.iter().map(|(input, it)| Ok(&it.fields[it.find(&source, input)?]));
            let mut fields = fields.collect::<Result<Vec<_>, String>>().map_err(fail)?;
            fields.dedup();
            let [field] = fields[..] else {
                return Err(fail(format!("{source:?} must have one type in all of the inputs")));
            };
            columns.push((column, field.clone()));
        }
        Ok(Self { sink: name.to_owned(), cluster, table: sink.table.clone(), columns })
    }

    /// Connects, and refuses a table that cannot take these rows.
    pub async fn map(&self, manifest: &Manifest) -> Result<Mapping> {
        let fail = |key: &[&str], why: String| {
            manifest.error(&[&["sink", self.sink.as_str()], key].concat(), why)
        };
        let table = match self.look_up().await {
            Err(Fault::Unfit(why)) => return Err(fail(&["table"], why).into()),
            other => other.with_context(|| format!("cassandra {:?}", self.cluster.name))?,
        };
        let mut sources = vec![None; table.columns.len()];
        for (name, Field { name: source, data_type }) in &self.columns {
            let fail = |why: String| fail(&["columns", name], why);
            // CQL lowers a name that was not quoted.
            let place = |name: &str| table.columns.iter().position(|column| column.name == name);
            let place = place(name).or_else(|| place(&name.to_lowercase())).ok_or_else(|| {
                let hint = suggest::hint(name, table.columns.iter().map(|it| it.name.as_str()));
                fail(format!("the table has no column {name:?} to set in `columns`; {hint}"))
            })?;
            let cql_type = &table.columns[place].cql_type;
            let encode = value::encoder(*data_type, cql_type).ok_or_else(|| {
                fail(format!(
                    "{source:?} is {data_type}, but the table's {name:?} is {cql_type}; cast it with `select`"
                ))
            })?;
            if sources[place].replace((source.clone(), encode)).is_some() {
                return Err(fail(format!("the table's {name:?} is written twice; keep one")).into());
            }
        }
        let mut columns = Vec::new();
        for (column, source) in table.columns.into_iter().zip(&sources) {
            if source.is_some() {
                columns.push(column);
            } else if column.role != Role::Regular {
                let why =
                    format!("{:?} is in the table's primary key; add it to `columns`", column.name);
                return Err(fail(&["columns"], why).into());
            }
        }
        Ok(Mapping {
            cluster: self.cluster.clone(),
            table: Table { name: table.name, columns },
            sources: sources.into_iter().flatten().collect(),
        })
    }

    /// A cluster that cannot be reached is an error at once, as a wrong address is likeliest now.
    async fn look_up(&self) -> Result<Table, Fault> {
        let (mut cluster, mut stall) = (self.cluster.clone(), Stall::new());
        loop {
            let found = match cluster.connect().await {
                Ok(session) => Table::look_up(&session, &cluster.spec.keyspace, &self.table).await,
                Err(fault) => Err(fault),
            };
            match found {
                Ok(_) | Err(Fault::Passing(_)) => return found,
                Err(fault) => cluster.endure(fault, &mut stall).await?,
            }
        }
    }
}

pub(super) fn cluster_of(manifest: &Manifest, name: &str) -> Result<Cluster, String> {
    manifest.cassandra.get(name).map(|spec| Cluster::new(name, spec)).ok_or_else(|| {
        let hint = suggest::hint(name, manifest.cassandra.keys().map(String::as_str));
        match manifest.scope().tenant {
            Some(_) => format!("no cluster {name:?} is granted to this tenant; {hint}"),
            None => format!("the manifest has no [cassandra.{name}]; {hint}"),
        }
    })
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.cluster.place_of(&self.table))
    }
}
