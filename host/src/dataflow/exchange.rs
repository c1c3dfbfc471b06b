//! Takes rows to the workers that own their keys.
//!
//! A batch is not cut up. Each worker is given the places of its rows, and gathers them from several
//! batches at once, and only from the columns that its plugin reads. For a worker of another node,
//! the sender gathers them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::job::Job;
use super::message::{Body, Message, Operator};
use crate::batch::{Packed, Picked, Rows, Slices, encode_keys, gather, worker_of};
use crate::budget::Held;
use crate::plan::{Edge, KeyedPlan};

/// Shares are gathered into one call up to this many rows, and from batches of up to this size.
const CALL_ROWS: usize = 4096;
const CALL_BYTES: usize = 2 << 20;

/// The rows of a batch that one worker owns. Timely clones it for each operator.
#[derive(Clone)]
pub(super) struct Share {
    port: usize,
    of: Arc<Keyed>,
    /// `None` for all of them.
    picks: Option<Arc<Vec<u32>>>,
}

struct Keyed {
    rows: Rows,
    keys: Slices,
    bytes: usize,
    /// Their part of the tenant's memory, while they are queued.
    _held: Held,
}

impl Keyed {
    fn new(job: &Job, to: Edge, keyed: &KeyedPlan, rows: Rows) -> Result<Arc<Self>> {
        let from = &job.plan.nodes[job.plan.nodes[to.node].inputs[to.port]];
        let keys = encode_keys(&rows.batch, &from.schema, &keyed.key[to.port]);
        let bytes = rows.bytes() + keys.bytes.len();
        let _held = job.plan.manifest.scope().budget.memory.hold(bytes)?;
        Ok(Arc::new(Self { rows, keys, bytes, _held }))
    }
}

/// Addresses each row to its worker.
pub(super) fn send(
    job: &Job,
    to: Edge,
    keyed: &KeyedPlan,
    rows: &Rows,
    outbox: &mut Vec<Message>,
) -> Result<()> {
    let (workers, of) = (job.team.workers(), Keyed::new(job, to, keyed, rows.clone())?);
    let mut send = |worker: usize, picks: Option<Arc<Vec<u32>>>| {
        let share = Share { port: to.port, of: of.clone(), picks };
        outbox.push(Body::Share(share).to(worker, Operator::Keyed(to.node)));
    };
    if workers == 1 || keyed.key[to.port].is_empty() {
        send(worker_of(&[], workers), None);
        return Ok(());
    }
    let expected = rows.batch.rows / workers * 5 / 4;
    let mut picks: Vec<Vec<u32>> = (0..workers).map(|_| Vec::with_capacity(expected)).collect();
    for (key, row) in of.keys.iter().zip(0..) {
        picks[worker_of(key, workers)].push(row);
    }
    for (worker, picks) in picks.into_iter().enumerate().filter(|(_, picks)| !picks.is_empty()) {
        send(worker, Some(Arc::new(picks)));
    }
    Ok(())
}

/// Makes a round's messages fit to send: the shares of other nodes' workers become bytes.
pub(super) fn pack(job: &Job, outbox: Vec<Message>) -> Result<Vec<Message>> {
    let (mut ready, mut abroad) = (Vec::with_capacity(outbox.len()), BTreeMap::<_, Vec<_>>::new());
    for Message { worker, operator, body } in outbox {
        match body {
            Body::Share(share) if !job.team.is_local(worker) => {
                abroad.entry((worker, operator)).or_default().push(share)
            }
            body => ready.push(body.to(worker, operator)),
        }
    }
    for ((worker, operator), shares) in abroad {
        for call in calls(shares) {
            let packed =
                Body::Packed { port: call.port, rows: Packed::new(&call.full_rows()?)?.into() };
            ready.push(packed.to(worker, operator));
        }
    }
    Ok(ready)
}

impl Share {
    /// The keys stayed behind, since making them again costs less than sending them.
    pub(super) fn unpack(job: &Job, to: Edge, keyed: &KeyedPlan, packed: &Packed) -> Result<Self> {
        let of = Keyed::new(job, to, keyed, packed.unpack()?)?;
        Ok(Self { port: to.port, of, picks: None })
    }

    /// Its part of the memory that its batch holds.
    pub(super) fn bytes(&self) -> usize {
        self.of.bytes / self.of.rows.batch.rows.max(1) * self.rows()
    }

    fn rows(&self) -> usize {
        self.picks.as_ref().map_or(self.of.rows.batch.rows, |picks| picks.len())
    }
}

/// The shares that a plugin gets in one call: a whole batch, or picks from several.
pub(super) struct Call {
    pub port: usize,
    shares: Vec<Share>,
}

/// One sender's shares for one port are all whole or all picks, so they stay in order.
pub(super) fn calls(mut shares: Vec<Share>) -> impl Iterator<Item = Call> {
    let kind = |share: &Share| (share.port, share.picks.is_some());
    shares.sort_by_key(kind);
    let mut shares = shares.into_iter().peekable();
    std::iter::from_fn(move || {
        let first = shares.next()?;
        let (port, has_picks) = kind(&first);
        let (mut rows, mut bytes) = (first.rows(), first.of.bytes);
        let mut fits = |next: &Share| {
            (rows, bytes) = (rows + next.rows(), bytes + next.of.bytes);
            has_picks && kind(next) == (port, true) && rows <= CALL_ROWS && bytes <= CALL_BYTES
        };
        let rest = std::iter::from_fn(|| shares.next_if(&mut fits));
        Some(Call { port, shares: std::iter::once(first).chain(rest).collect() })
    })
}

impl Call {
    /// A column that is not `wanted` may be null.
    pub(super) fn rows(&self, wanted: &[bool]) -> Result<Rows> {
        if let Some(whole) = self.whole() {
            return Ok(whole.rows.clone());
        }
        let parts = self.picks().map(|(of, rows)| Picked { from: &of.rows, rows });
        gather(&parts.collect::<Vec<_>>(), wanted)
    }

    pub(super) fn full_rows(&self) -> Result<Rows> {
        let width = self.shares.first().map_or(0, |share| share.of.rows.batch.columns.len());
        self.rows(&vec![true; width])
    }

    pub(super) fn keys(&self) -> Cow<'_, Slices> {
        match self.whole() {
            Some(whole) => Cow::Borrowed(&whole.keys),
            None => Cow::Owned(Slices::gather(
                self.picks().map(|(of, rows)| (&of.keys.offsets[..], &of.keys.bytes[..], rows)),
            )),
        }
    }

    fn whole(&self) -> Option<&Keyed> {
        self.shares.first().filter(|share| share.picks.is_none()).map(|share| &*share.of)
    }

    fn picks(&self) -> impl Iterator<Item = (&Keyed, &[u32])> + Clone {
        self.shares.iter().filter_map(|share| Some((&*share.of, &share.picks.as_ref()?[..])))
    }
}
