//! Step 3 of a commit: a table gets what the checkpoint says that it is owed.

use anyhow::{Context, Result, anyhow};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use scylla::client::session::Session;
use scylla::statement::prepared::PreparedStatement;

use super::cluster::{Cluster, Stall};
use super::rows::{self, Row};
use super::table::Table;
use super::target::cluster_of;
use super::{Fault, Intent};
use crate::budget::Pool;
use crate::error::describe;
use crate::manifest::Manifest;
use crate::storage::Folder;
use crate::terminal::counted;

/// Writes one table. It connects when it first has rows.
pub struct Writer {
    cluster: Cluster,
    table: Table,
    memory: Pool,
    link: Option<Link>,
}

struct Link {
    session: Session,
    upsert: PreparedStatement,
    delete: PreparedStatement,
}

/// The rows of one intent, on their way.
struct Delivery<'a> {
    write_time: i64,
    waiting: Vec<Row<'a>>,
    /// How many the table has turned down for good, and the last reason.
    unfit: Option<(u64, String)>,
}

impl Writer {
    pub(super) fn new(cluster: Cluster, table: Table, memory: Pool) -> Self {
        Self { cluster, table, memory, link: None }
    }

    /// For an intent of an earlier run. This takes nothing from the manifest but the cluster.
    pub fn of_intent(intent: &Intent, manifest: &Manifest) -> Result<Self> {
        let cluster = cluster_of(manifest, &intent.cluster).map_err(Fault::Unfit);
        let cluster = cluster.with_context(|| format!("the last commit owes rows to {intent}"))?;
        Ok(Self::new(cluster, intent.table.clone(), manifest.scope().budget.memory.clone()))
    }

    /// Returns once the table has every row. An error that is a [`Fault::Unfit`] leaves the table
    /// with all the rows that it can take.
    pub async fn deliver(
        &mut self,
        intent: &Intent,
        write_time: i64,
        state: &Folder,
    ) -> Result<()> {
        let place = format!("table {}", self.cluster.place_of(&self.table.name));
        let (file, mut held) = (state.get_checked(&intent.rows).await?, self.memory.hold_nothing());
        let waiting =
            rows::last_of_each_key(&file, &self.table, &mut held).context(place.clone())?;
        self.send_all(Delivery { write_time, waiting, unfit: None }).await.context(place)
    }

    /// An error of a delivery, for a run that ends on it.
    pub fn with_way_out(error: anyhow::Error) -> anyhow::Error {
        if !matches!(error.downcast_ref(), Some(Fault::Unfit(_))) {
            return error;
        }
        anyhow!(
            "{}; mend that and run again, or give up what the table cannot take with \
             `weir reset MANIFEST --tables`",
            describe(&error)
        )
    }

    async fn send_all(&mut self, mut delivery: Delivery<'_>) -> Result<(), Fault> {
        let mut stall = Stall::new();
        loop {
            let before = delivery.waiting.len();
            let Err(fault) = self.send_until_fault(&mut delivery).await else { break };
            if delivery.waiting.len() < before {
                stall = Stall::new();
            }
            // Only a new sign-in tells a rotated password from a lost connection.
            if !matches!(fault, Fault::Busy { .. }) {
                self.link = None;
            }
            self.cluster.endure(fault, &mut stall).await?;
        }
        delivery.unfit.map_or(Ok(()), |(rows, why)| {
            Err(Fault::Unfit(format!("it turned down {} ({why})", counted(rows, "row"))))
        })
    }

    /// After a fault no more rows set out, and those that did not arrive are waiting again.
    async fn send_until_fault(&mut self, delivery: &mut Delivery<'_>) -> Result<(), Fault> {
        let link = match self.link.take() {
            Some(link) => link,
            None => self.connect().await?,
        };
        let link = self.link.insert(link);
        link.upsert.set_timestamp(Some(delivery.write_time));
        link.delete.set_timestamp(Some(delivery.write_time));
        let (mut sending, mut outcome) = (FuturesUnordered::new(), Ok(()));
        loop {
            while outcome.is_ok()
                && sending.len() < self.cluster.spec.concurrency.0
                && let Some(row) = delivery.waiting.pop()
            {
                sending.push(link.send(row));
            }
            match sending.next().await {
                None => return outcome,
                Some((_, Ok(()))) => {}
                Some((_, Err(Fault::Unfit(why)))) => {
                    delivery.unfit =
                        Some((delivery.unfit.take().map_or(1, |(rows, _)| rows + 1), why));
                }
                Some((row, Err(fault))) => {
                    delivery.waiting.push(row);
                    outcome = outcome.and(Err(fault));
                }
            }
        }
    }

    async fn connect(&mut self) -> Result<Link, Fault> {
        let session = self.cluster.connect().await?;
        let (table, keyspace) = (&self.table, &self.cluster.spec.keyspace);
        table.check_against(&Table::look_up(&session, keyspace, &table.name).await?)?;
        let upsert = session.prepare(table.upsert(keyspace)).await?;
        let delete = session.prepare(table.delete(keyspace)).await?;
        Ok(Link { session, upsert, delete })
    }
}

impl Link {
    async fn send<'a>(&self, row: Row<'a>) -> (Row<'a>, Result<(), Fault>) {
        let statement = if row.is_delete { &self.delete } else { &self.upsert };
        (row, self.session.execute_unpaged(statement, row).await.map(drop).map_err(Fault::from))
    }
}
