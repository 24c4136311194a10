//! Outage from polarization-mode dispersion (PMD) in the hinge models of Marzec, Schuster and
//! Biondini. `docs/pmd-methods.md` derives the methods.

pub mod hinge;
pub mod isotropic;
mod receiver;

pub use glam::{DMat3, DVec3};
pub use receiver::Receiver;

#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
