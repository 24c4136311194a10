//! A diagram in time: its chain of failures and repairs, and guided paths of that chain.

mod chain;
mod plant;
mod walk;

pub use chain::{Chain, Kind, Search};
pub use walk::Walk;
