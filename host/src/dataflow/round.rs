//! The dataflow's logical time.

/// An epoch in the high half, and a step within that epoch in the low half.
pub(super) type Round = u128;

pub(super) fn first_of(epoch: u64) -> Round {
    Round::from(epoch) << u64::BITS
}

/// The round that ends an epoch. Workers reach it after different numbers of steps.
pub(super) fn last_of(epoch: u64) -> Round {
    first_of(epoch + 1) - 1
}

pub(super) fn epoch_of(round: Round) -> u64 {
    (round >> u64::BITS) as u64
}
