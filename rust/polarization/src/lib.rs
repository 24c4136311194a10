//! Outage from polarization-mode dispersion (PMD) in the hinge models of Marzec, Schuster and
//! Biondini, and from polarization-dependent loss (PDL) in the reduced Stokes model of Lima, Lima,
//! Zweck and Menyuk. `docs/pmd-methods.md` and `docs/pdl-methods.md` derive the methods.

pub mod hinge;
pub mod isotropic;
mod receiver;
pub mod stokes;

pub use glam::{DMat3, DVec3};
pub use receiver::Receiver;
