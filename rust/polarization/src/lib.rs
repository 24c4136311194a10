//! Outage from polarization-mode dispersion (PMD) in the hinge models of Marzec, Schuster and
//! Biondini. `docs/pmd-methods.md` derives the methods.

pub mod hinge;
pub mod isotropic;
mod receiver;

pub use glam::{DMat3, DVec3};
pub use receiver::Receiver;
