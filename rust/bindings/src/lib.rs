//! `rarelight._core`: converts arrays, releases the GIL and calls the other crates.
//!
//! Python checks users' values. This layer checks shapes, so that no call can panic.

#![expect(clippy::needless_pass_by_value, reason = "PyO3 hands arguments over by value")]

mod bands;
mod call;
mod diagrams;
mod hinge;
mod markov;
mod measures;
mod models;
mod network;
mod paths;
mod pon;
mod stokes;
mod transmission;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::bands::{can_fail, fold_bands, isotropic_outages, largest_dgd_ps, random_bands};
    #[pymodule_export]
    use crate::diagrams::{diagram_chain, diagram_downtimes, diagram_steady};
    #[pymodule_export]
    use crate::hinge::{hinge_elite, hinge_histograms, hinge_outages};
    #[pymodule_export]
    use crate::markov::{markov_answer, markov_stationary};
    #[pymodule_export]
    use crate::network::{
        network_hardware, network_parts, network_pdl, network_risks, network_routes,
    };
    #[pymodule_export]
    use crate::paths::{
        markov_counts, markov_direct_path, markov_expected, markov_improve, markov_likeliest,
        markov_paths,
    };
    #[pymodule_export]
    use crate::pon::{pon_distribution, pon_measures, pon_optimal, pon_upwards};
    #[pymodule_export]
    use crate::stokes::{stokes_elite, stokes_histograms, stokes_moments, total_pdl_tail};
    #[pymodule_export]
    use crate::transmission::{received, split_step};

    #[pymodule_export]
    const STOKES_FEATURES: usize = rarelight_polarization::stokes::FEATURES;
    #[pymodule_export]
    const STOKES_PDL_FEATURES: usize = rarelight_polarization::stokes::PDL_FEATURES;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The name of the instruction set that the kernels use on this processor.
    #[pyo3::pyfunction]
    fn simd_level() -> &'static str {
        rarelight_sampling::simd::Level::available().last().map_or("", |(name, _)| name)
    }
}
