//! The timely operators, and the edges between them.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::vec::Filter;
use timely::dataflow::operators::{Capability, Concatenate, Operator as _, Probe};
use timely::dataflow::{InputHandleVec, ProbeHandle, StreamVec};
use timely::worker::Worker;

use super::conductor::Conductor;
use super::job::Job;
use super::keyed::KeyedOperator;
use super::message::{Body, EpochEnd, Message, Operator};
use super::round::{self, Round};
use super::watermark::NO_TIME;

type Messages<'scope> = StreamVec<'scope, Round, Message>;

/// A worker's two ends of the dataflow.
pub(super) struct Ends {
    pub input: InputHandleVec<Round, Message>,
    /// Passes a round once every operator on every worker has finished it.
    pub probe: ProbeHandle<Round>,
}

/// `stages` are by node, so each comes after those that it reads.
pub(super) fn build(
    worker: &mut Worker,
    job: &Arc<Job>,
    conductor: &Rc<RefCell<Conductor>>,
    mut stages: HashMap<usize, KeyedOperator>,
) -> Ends {
    let mut ends = Ends { input: InputHandleVec::new(), probe: ProbeHandle::new() };
    worker.dataflow(|scope| {
        let fed = ends.input.to_stream(scope);
        let (noticing, completing) = (conductor.clone(), conductor.clone());
        let notice = move |round, message: &Message| noticing.borrow_mut().notice(round, message);
        let complete = move |_, messages| Ok(completing.borrow_mut().complete(messages));
        let ticks = operator(job, Operator::Conductor, vec![fed.clone()], notice, complete);

        let mut emitted: HashMap<usize, Messages<'_>> = HashMap::new();
        for (node, _, keyed) in job.plan.keyed() {
            let Some(mut stage) = stages.remove(&node) else { continue };
            let before = keyed.after.iter().map(|stage| emitted[stage].clone());
            let inputs = [fed.clone(), ticks.clone()].into_iter().chain(before).collect();
            let complete = move |round, messages| stage.complete(round, messages);
            emitted.insert(node, operator(job, Operator::Keyed(node), inputs, |_, _| {}, complete));
        }

        // Every worker must build the same edges in the same order.
        let stages = job.plan.keyed().filter_map(|(node, ..)| emitted.remove(&node));
        let inputs = [fed, ticks].into_iter().chain(stages).collect();
        let gathering = job.clone();
        let complete =
            move |round, messages| gather(&gathering, round, messages).map(|()| Vec::new());
        operator(job, Operator::Gather, inputs, |_, _| {}, complete).probe_with(&ends.probe);
    });
    ends
}

/// An operator that takes the messages addressed to it. It `notice`s each as it comes, and is given
/// them all, a round at a time and in order, once no more can come for that round.
fn operator<'scope>(
    job: &Arc<Job>,
    address: Operator,
    inputs: Vec<Messages<'scope>>,
    mut notice: impl FnMut(Round, &Message) + 'static,
    mut complete: impl FnMut(Round, Vec<Message>) -> Result<Vec<Message>> + 'static,
) -> Messages<'scope> {
    let (job, scope) = (job.clone(), inputs[0].scope());
    let addressed = scope.concatenate(inputs).filter(move |message| message.operator == address);
    let by_worker = Exchange::new(|message: &Message| message.worker as u64);
    addressed.unary_frontier(by_worker, "Round", |_, _| {
        let mut waiting: BTreeMap<Round, (Capability<Round>, Vec<Message>)> = BTreeMap::new();
        move |(input, frontier), output| {
            input.for_each(|stamp, messages| {
                let Some(capability) = stamp.retain_least(output.output_index()) else { return };
                let round = *capability.time();
                messages.iter().for_each(|message| notice(round, message));
                waiting.entry(round).or_insert((capability, Vec::new())).1.append(messages);
            });
            // After a failure the round stays open, so nothing downstream takes it for complete.
            while let Some(mut first) = waiting
                .first_entry()
                .filter(|it| !frontier.less_equal(it.key()) && !job.is_abandoned())
            {
                match complete(*first.key(), std::mem::take(&mut first.get_mut().1)) {
                    Ok(sent) => output.session(&first.remove().0).give_iterator(sent.into_iter()),
                    Err(error) => job.fail(error),
                }
            }
        }
    })
}

/// Hands an epoch that every worker has finished to the task that commits.
fn gather(job: &Job, round: Round, messages: Vec<Message>) -> Result<()> {
    let (mut tick, mut lanes) = (None, Vec::new());
    let mut latest_emitted = vec![NO_TIME; job.plan.domains.len()];
    for message in messages {
        match message.body {
            Body::Tick(last) => tick = Some(last),
            Body::Progress(moved) => lanes.extend(moved),
            Body::Emitted { domain, latest } => {
                latest_emitted[domain] = latest_emitted[domain].max(latest)
            }
            _ => {}
        }
    }
    let (ending, tick) =
        tick.and_then(|tick| Some((tick.ending?, tick))).context("an epoch ended with no tick")?;
    let (watermarks, is_drifting) = (tick.watermarks, tick.is_drifting);
    let end = EpochEnd {
        epoch: round::epoch_of(round),
        ending,
        watermarks,
        latest_emitted,
        is_drifting,
        lanes,
    };
    job.ended_epochs.try_send(end).ok().context("nothing is committing the epochs")
}
