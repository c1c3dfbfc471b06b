//! A table's columns, and the statements that write them.

use scylla::client::session::Session;
use serde::{Deserialize, Serialize};

use super::Fault;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Table {
    pub name: String,
    /// All of the primary key, in its order; then the others, or those of them that are written.
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Column {
    pub name: String,
    /// As CQL spells it.
    #[serde(rename = "type")]
    pub cql_type: String,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Role {
    Partition,
    Clustering,
    Regular,
}

impl Table {
    /// The table as the cluster has it now.
    pub(super) async fn look_up(
        session: &Session,
        keyspace: &str,
        name: &str,
    ) -> Result<Self, Fault> {
        let query = "SELECT column_name, type, kind, position FROM system_schema.columns \
                     WHERE keyspace_name = ? AND table_name = ?";
        let reply = session.query_unpaged(query, (keyspace, name)).await?;
        let read = || {
            let reply = reply.into_rows_result()?;
            anyhow::Ok(
                reply.rows::<(String, String, String, i32)>()?.collect::<Result<Vec<_>, _>>()?,
            )
        };
        let rows =
            read().map_err(|why| Fault::Lasting(format!("cannot read the schema: {why}")))?;
        if rows.is_empty() {
            return Err(Fault::Unfit(format!(
                "there is no table {name:?} in the keyspace {keyspace:?}; create it, or give both \
                 names as they are stored, which is in lower case unless they were quoted"
            )));
        }
        let column = |(name, cql_type, kind, position): (String, String, String, i32)| {
            let role = match kind.as_str() {
                "partition_key" => Role::Partition,
                "clustering" => Role::Clustering,
                _ => Role::Regular,
            };
            (position, Column { name, cql_type, role })
        };
        let mut columns: Vec<_> = rows.into_iter().map(column).collect();
        columns.sort_by_key(|(position, column)| (column.role, *position));
        Ok(Self { name: name.to_owned(), columns: columns.into_iter().map(|it| it.1).collect() })
    }

    pub(super) fn key(&self) -> &[Column] {
        &self.columns[..self.columns.iter().take_while(|it| it.role != Role::Regular).count()]
    }

    /// Someone may have altered the table since rows were encoded for it.
    pub(super) fn check_against(&self, now: &Self) -> Result<(), Fault> {
        let changed = self.columns.iter().find(|column| !now.columns.contains(column));
        match changed.or(now.key().get(self.key().len())) {
            Some(column) => Err(Fault::Unfit(format!("its column {:?} has changed", column.name))),
            None => Ok(()),
        }
    }

    pub(super) fn upsert(&self, keyspace: &str) -> String {
        let names: Vec<_> = self.columns.iter().map(|column| quoted(&column.name)).collect();
        let (names, marks) = (names.join(", "), vec!["?"; names.len()].join(", "));
        format!(
            "INSERT INTO {}.{} ({names}) VALUES ({marks})",
            quoted(keyspace),
            quoted(&self.name)
        )
    }

    pub(super) fn delete(&self, keyspace: &str) -> String {
        let tests: Vec<_> =
            self.key().iter().map(|it| format!("{} = ?", quoted(&it.name))).collect();
        let tests = tests.join(" AND ");
        format!("DELETE FROM {}.{} WHERE {tests}", quoted(keyspace), quoted(&self.name))
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
