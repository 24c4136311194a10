//! The waveplate hinge model: fixed sections joined by hinges that turn about fixed axes.

mod band;
mod block;
mod chain;
mod peaked;
mod proposal;
mod reach;
mod statistics;
#[cfg(test)]
mod tests;
mod tilted;

pub use band::{Band, Section};
pub use chain::{Body, Chain};
pub use peaked::Peaked;
pub use proposal::{Proposal, Sampler};
pub use reach::{can_fail, largest_dgd_ps};
pub use statistics::{Bins, Elite};
pub use tilted::Tilted;
