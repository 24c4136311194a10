//! What fails when parts of a structure do: block diagrams, their downtime, and PON trees.
//!
//! `docs/availability-methods.md` and `docs/pon.md` have the methods. No probability here is found
//! as the difference of two others. The tests, which enumerate failures, are in Python.

pub mod diagram;
pub mod downtime;
pub mod pon;

/// A count as a number. Counts here are far below 2^53.
#[expect(clippy::cast_precision_loss, reason = "see above")]
fn number(count: usize) -> f64 {
    count as f64
}
