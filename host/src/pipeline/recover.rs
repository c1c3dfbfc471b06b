//! Brings the tables into line with the checkpoint that has just been claimed.

use anyhow::{Result, bail};
use futures::future::join_all;

use crate::checkpoint::Claim;
use crate::delta::Table;
use crate::error::Usage;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::sink;
use crate::sink::cassandra::{Fault, Writer};
use crate::storage::Storage;

/// What to do about a table that was dropped while it was owed rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfDropped {
    Fail,
    GoOn,
}

/// Repeats step 3 of the last commit, which a crash may have cut short. This takes nothing from
/// the manifest but credentials, as that may have changed since.
pub(super) async fn finish_last_commit(
    claim: &Claim,
    manifest: &Manifest,
    storage: &Storage,
    if_dropped: IfDropped,
) -> Result<()> {
    let (record, state) = (claim.record(), claim.folder());
    for intent in &record.intents {
        let folder =
            storage.open(&state.location.resolve(&intent.table).map_err(anyhow::Error::msg)?)?;
        match Table::open(&folder, None, Some(record.state_id.to_string())).await? {
            Some(mut table) if table.snapshot.id() == intent.table_id => {
                sink::commit(&mut table, intent, record.epoch, state, record.author()).await?;
            }
            other if if_dropped == IfDropped::Fail => {
                bail!(Table::was_dropped(&folder, other.is_some()))
            }
            _ => tracing::warn!(
                "the table at {} was dropped, so the last commit's rows for it are given up",
                folder.location
            ),
        }
    }
    for intent in &record.cassandra.intents {
        let delivery = async {
            let mut writer = Writer::of_intent(intent, manifest)?;
            writer.deliver(intent, record.cassandra.write_time, state).await
        };
        let Err(error) = delivery.await else { continue };
        match error.downcast_ref() {
            Some(Fault::Unfit(why)) if if_dropped == IfDropped::GoOn => {
                tracing::warn!("rows of the last commit for {intent} are given up: {why}");
            }
            _ => return Err(Writer::with_way_out(error)),
        }
    }
    Ok(())
}

/// Opens each of the plan's tables. They are made or widened only once all are known to be the
/// ones that the checkpoint knows.
pub(super) async fn open_tables(plan: &Plan, claim: &Claim) -> Result<Vec<Table>> {
    let (record, writer) = (claim.record(), claim.record().state_id.to_string());
    let folders = plan.tables.iter().map(|table| &table.target.folder);
    let opening = folders.clone().map(|folder| Table::open(folder, None, Some(writer.clone())));
    let mut found = Vec::new();
    for (folder, table) in folders.zip(join_all(opening).await) {
        let table = table?;
        let snapshot = table.as_ref().map(|table| &table.snapshot);
        let known = record.tables.get(&folder.location.seen_from(&plan.state.location));
        if known.is_some_and(|id| snapshot.is_none_or(|snapshot| snapshot.id() != id)) {
            bail!(Table::was_dropped(folder, table.is_some()));
        }
        if let Some(epoch) =
            snapshot.and_then(|snapshot| snapshot.epoch).filter(|epoch| *epoch > record.epoch)
        {
            bail!(
                "the table at {} has epoch {epoch}, and the checkpoint only {}, so the state is an old copy; \
                 restore the newest, or choose where to go on with `weir reset MANIFEST --to TIME`",
                folder.location,
                record.epoch
            );
        }
        found.push(table);
    }
    let mut tables: Vec<Table> = Vec::new();
    let preparing =
        plan.tables.iter().zip(found).map(|(it, table)| it.target.prepare(&writer, table));
    for table in join_all(preparing).await {
        let table = table?;
        // The second of them would find each epoch's `txn` there already, and write nothing.
        if let Some(twin) = tables.iter().find(|other| other.snapshot.id() == table.snapshot.id()) {
            let (first, second) = (&twin.folder.location, &table.folder.location);
            bail!(Usage(format!(
                "{first} and {second} are one table, or copies of one; give both writers the same path"
            )));
        }
        tables.push(table);
    }
    Ok(tables)
}
