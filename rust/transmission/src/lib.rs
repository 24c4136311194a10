//! A channel from its transmitter's field to its bit error ratio. `docs/qot.md` has the model.
//!
//! Fields are in √W, times in ps and lengths in km. The tests, against closed forms and counted
//! errors, are in Python.

mod fibre;
mod link;
mod quadratic;
mod receiver;

pub use fibre::{Fibre, Grid};
pub use link::{Link, Received};
pub use num_complex::Complex64 as Complex;
pub use receiver::{Branch, Receiver};

/// A count as a number. Counts here are far below 2^53.
#[expect(clippy::cast_precision_loss, reason = "see above")]
fn number(count: usize) -> f64 {
    count as f64
}
