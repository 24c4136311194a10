//! The reduced Stokes model of a WDM line with PMD, PDL and PDG, and its importance sampling.
//!
//! The model's uniform rotations are never drawn. A rotation followed by a twist about the first
//! axis is a twist about a uniform axis, and nothing else in a span has a preferred direction. A
//! sample is therefore two axes a span: the PMD's, and the PDL's.

mod axes;
mod elite;
mod features;
mod lanes;
mod light;
mod line;
mod operators;
mod sampler;
mod steering;
#[cfg(test)]
mod tests;

pub use elite::{Elite, Reach};
pub use features::{FEATURES, PDL_FEATURES};
pub use line::{Line, Span};
pub use sampler::Sampler;
pub use steering::Bias;
