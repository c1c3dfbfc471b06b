//! Decides what each message on a link means for the position: a repeat, the next event, or the
//! far side of a gap.

use std::ops::Range;

use super::Assignment;
use crate::manifest::OnDataLoss;
use crate::source::eventhubs::client::Origin;
use crate::source::eventhubs::event::Received;
use crate::source::eventhubs::fault::Fault;
use crate::source::eventhubs::numbering::Numbering;
use crate::source::eventhubs::position::{Head, HubPosition};
use crate::source::eventhubs::probe;
use crate::source::partition::Unreadable;

const UNDECODABLE: &str = "the event is not an AMQP message that can be decoded; Microsoft's \
                           JavaScript SDK sends such a message for a null body";

pub struct Admission<'a> {
    assignment: &'a Assignment,
    position: HubPosition,
    numbering: Numbering,
    /// The crate renews its credit after half of it has been used on messages that decode. This
    /// many more that do not, and the renewal may never come.
    spare_credit: u32,
    /// A gap on this link was found to be compaction, so later ones are taken to be.
    compacted: bool,
    needs_new_link: bool,
}

impl<'a> Admission<'a> {
    pub fn new(assignment: &'a Assignment, prefetch: u32) -> Self {
        Self {
            assignment,
            position: assignment.queue.position(),
            numbering: Numbering::default(),
            spare_credit: prefetch / 2,
            compacted: false,
            needs_new_link: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.needs_new_link || self.assignment.is_finished_at(&self.position)
    }

    pub fn has_reached(&self, head: &Head) -> bool {
        self.position.has_reached(head.end)
    }

    /// `None` is a message that did not decode.
    pub async fn receive(&mut self, message: Option<Received>) -> Result<(), Fault> {
        let Some(event) = message else {
            self.spare_credit = self.spare_credit.saturating_sub(1);
            let placed = self.numbering.undecodable();
            return self.admit_undecodable(placed).await;
        };
        let held = self.numbering.decoded(event.sequence);
        self.admit_undecodable(held).await?;
        let too_early = self.position.passes_over(event.enqueued);
        if self.move_to(event.sequence, too_early).await? {
            self.needs_new_link |= self.assignment.prefetch.lock().observe(event.bytes());
            self.position.not_before = self.position.not_before.filter(|_| too_early);
            let (Assignment { queue, wanted, .. }, after) = (self.assignment, event.sequence + 1);
            match too_early {
                true => self.pass(after, None),
                false => queue.push(&event, wanted, self.advance(after)),
            }
        }
        Ok(())
    }

    /// Takes in the hub's account of the partition. `quiet` says that no message is on its way.
    pub async fn learn(&mut self, head: Head, quiet: bool) -> Result<(), Fault> {
        self.assignment.queue.set_head(head);
        if let Some(stop) = &self.assignment.stop_before {
            stop.get_or_init(|| head.end);
        }
        if self.position.next.is_none() && head.empty {
            self.pass(head.end, None);
        }
        if !quiet {
            return Ok(());
        }
        let out_of_credit = self.spare_credit == 0;
        let first = self.position.next.unwrap_or(0).max(head.begin);
        let settled = self.numbering.settle(first, head.end, out_of_credit);
        self.admit_undecodable(settled).await?;
        self.needs_new_link |= out_of_credit && !self.has_reached(&head);

        // If everything has expired, no event will ever come to show the gap.
        if let Some(next) = self.position.next.filter(|next| head.empty && *next < head.end) {
            if self.position.passes_over(Some(head.last_enqueued.timestamp_micros())) {
                self.pass(head.end, None);
            } else {
                self.lose(next..head.end)?;
            }
        }
        Ok(())
    }

    async fn admit_undecodable(&mut self, sequences: Range<i64>) -> Result<(), Fault> {
        for sequence in sequences {
            if self.move_to(sequence, false).await? {
                let reason = UNDECODABLE.to_owned();
                let unreadable = Unreadable { lost: false, sequence, reason, body: None };
                self.pass(sequence + 1, Some(unreadable));
            }
        }
        Ok(())
    }

    /// Accounts for any gap before `sequence`, and says whether that event is to be taken. Events
    /// missing before one that is `too_early` were not wanted either.
    async fn move_to(&mut self, sequence: i64, too_early: bool) -> Result<bool, Fault> {
        let next = self.position.next.unwrap_or(sequence);
        if sequence < next || self.assignment.is_finished_at(&self.position) {
            return Ok(false);
        }
        if sequence > next && !too_early && !self.is_compaction(next).await? {
            self.lose(next..sequence)?;
        }
        let beyond_this_run = self.assignment.stop().is_some_and(|stop| sequence >= stop);
        if beyond_this_run {
            self.pass(sequence, None);
        }
        Ok(!beyond_this_run)
    }

    /// Retention removes the oldest events first. So if an event from before a gap is still
    /// there, the gap is compaction and nothing was lost.
    async fn is_compaction(&mut self, gap_start: i64) -> Result<bool, Fault> {
        if !self.compacted {
            let Assignment { subscription, partition, queue, .. } = self.assignment;
            let oldest = probe::first_sequence(subscription, partition, Origin::Oldest).await?;
            let oldest = oldest.or(queue.head().map(|head| head.begin));
            self.compacted = oldest.is_some_and(|oldest| oldest < gap_start);
        }
        Ok(self.compacted)
    }

    fn lose(&mut self, gap: Range<i64>) -> Result<(), Fault> {
        let reason =
            format!("events {} to {} expired before they were read", gap.start, gap.end - 1);
        if self.assignment.on_data_loss == OnDataLoss::Fail {
            return Err(Fault::Lasting(format!(
                "data loss: {reason}; set on_data_loss = \"skip\" on the source to record that \
                 as a dead letter and go on, with all state kept"
            )));
        }
        let Assignment { subscription, partition, .. } = self.assignment;
        tracing::warn!(hub = subscription.target.identity(), partition, "data loss: {reason}");
        let unreadable = Unreadable { lost: true, sequence: gap.start, reason, body: None };
        self.pass(gap.end, Some(unreadable));
        Ok(())
    }

    fn pass(&mut self, next: i64, unreadable: Option<Unreadable>) {
        self.assignment.queue.pass(unreadable, self.advance(next));
    }

    fn advance(&mut self, next: i64) -> HubPosition {
        self.position = HubPosition { next: Some(next), estimate: None, ..self.position };
        self.position
    }
}
