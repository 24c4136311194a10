//! Markov models, solved to full relative accuracy or simulated.
//!
//! `docs/markov-methods.md` and `docs/markov-simulation.md` have the methods.

mod absorbing;
mod elimination;
mod explore;
mod graph;
mod long_run;
pub mod models;
pub mod paths;
mod questions;
mod states;
mod stationary;
#[cfg(test)]
mod tests;
mod transient;
mod wide;

pub use questions::{Answer, Solver};
pub use wide::Wide;

/// The relative error of one rounding.
const ROUNDING: f64 = f64::EPSILON / 2.0;

/// A count as a number. Counts here are far below 2^53.
#[expect(clippy::cast_precision_loss, reason = "see above")]
fn number(count: usize) -> f64 {
    count as f64
}

/// The index of a node or an edge in its stored form. Exploration stops below 2^32 of either.
#[expect(clippy::cast_possible_truncation, reason = "see above")]
fn compact(index: usize) -> u32 {
    index as u32
}
