//! The outage of the isotropic hinge model, to full relative accuracy.
//!
//! Along any direction the PMD vector's projection is a sum of uniform variables, one a section.
//! With `f` its density and `k` the spheroid's focal distance, the outage is
//! `2 τ1 mean(f(√(τ0² + v²)), 0 < v < k) + 2 ∫ f` from `τ1` on: a sum of positive terms. `f` is
//! built by convolving one section at a time, as a function of the depth below the largest DGD.
//! Errors are weighed by the exponential tilt that makes `τ0` typical, so they are small relative
//! to the answer however small that is.

mod piecewise;

use rarelight_sampling::math::compensated_sum;

use self::piecewise::{Cumulative, NODES, Values};
use crate::Receiver;

/// The error bound over the tolerance of one fit, for each section.
const SAFETY: f64 = 100.0;

/// A probability and its accuracy.
#[derive(Debug, Clone, Copy)]
pub struct Outage {
    /// Minus infinity when no outage can happen.
    pub ln_value: f64,
    /// A bound on the relative error.
    pub rel_bound: f64,
}

/// The outage probability. Each convolution is fitted to `tolerance`, at least 1e-13.
pub fn outage(section_dgds_ps: &[f64], receiver: Receiver, tolerance: f64) -> Outage {
    let Receiver { tau0_ps, tau1_ps } = receiver;
    // In units of τ0 a section adds a uniform depth up to its width. Taking the narrow ones first
    // keeps each difference of distribution functions clear of cancellation.
    let mut dgds_ps: Vec<f64> =
        section_dgds_ps.iter().copied().filter(|d| *d > 1e-30 * tau0_ps).collect();
    dgds_ps.sort_by(f64::total_cmp);
    // A small difference of large numbers.
    let depth_at = |dgd_ps: f64| {
        compensated_sum([-dgd_ps].into_iter().chain(dgds_ps.iter().copied())) / tau0_ps
    };
    let depth = depth_at(tau0_ps);
    if depth <= 0.0 {
        return Outage { ln_value: f64::NEG_INFINITY, rel_bound: 0.0 };
    }
    let widths: Vec<f64> = dgds_ps.iter().map(|dgd_ps| 2.0 * dgd_ps / tau0_ps).collect();
    let density = Density::new(&widths, depth, tolerance);

    let far_depth = depth_at(tau1_ps.min(f64::MAX));
    let peak = density.at(depth, &[0.0; NODES])[0];
    let focal = receiver.focal_ps() / tau0_ps;
    let near = if focal > 0.0 {
        let end = focal.min((depth * (depth + 2.0)).sqrt());
        density.integral_across(end, tolerance * peak) / receiver.eccentricity_squared().sqrt()
    } else {
        peak
    };
    let far = if far_depth > 0.0 { density.integrate(far_depth).total() } else { 0.0 };

    #[expect(clippy::cast_precision_loss, reason = "a count of sections")]
    let count = widths.len() as f64;
    // The last term is what rounding τ0 to a double does to the answer.
    let rel_bound = (count + 1.0) * SAFETY * tolerance + 4.0 * f64::EPSILON * (count + 1.0) / depth;
    Outage { ln_value: ((2.0 * (near + far)).ln() + density.ln_scale).min(0.0), rel_bound }
}

/// The density of the summed depths of some sections, up to `depth`, over `exp(ln_scale)`.
struct Density {
    /// All but the last section, if there are any others.
    earlier: Option<Cumulative>,
    /// The last section's width, and its density.
    last: (f64, f64),
    ln_scale: f64,
    depth: f64,
    rate: f64,
    tilted_variance: f64,
    tolerance: f64,
}

impl Density {
    fn new(widths: &[f64], depth: f64, tolerance: f64) -> Self {
        let rate = saddle_point(widths, depth);
        // Splitting the tilt's range around one keeps a thousand sections within a double.
        let ln_scale = rate * depth / 2.0;
        let mut density = Self {
            earlier: None,
            last: (0.0, 0.0),
            ln_scale,
            depth,
            rate,
            tilted_variance: 0.0,
            tolerance,
        };
        let mut support = 0.0;
        for &width in widths {
            if support > 0.0 {
                density.earlier = Some(density.integrate(depth.min(support)));
            }
            let height = rate / -(-rate * width).exp_m1();
            density.ln_scale -= (height * width).ln();
            density.last = (width, if support > 0.0 { height } else { height * (-ln_scale).exp() });
            density.tilted_variance += (12.0 / (width * width) + rate * rate).recip();
            support += width;
        }
        density
    }

    fn at(&self, base: f64, offsets: &Values) -> Values {
        let (width, height) = self.last;
        let Some(earlier) = &self.earlier else { return [height; NODES] };
        let (upper, lower) = (earlier.at(base, offsets), earlier.at(base - width, offsets));
        std::array::from_fn(|node| height * (upper[node] - lower[node]))
    }

    fn kinks(&self) -> Vec<f64> {
        let joints = self.earlier.iter().flat_map(Cumulative::joints);
        joints.flat_map(|joint| [joint, joint + self.last.0]).collect()
    }

    fn integrate(&self, end: f64) -> Cumulative {
        let spread = 2.5 * self.tilted_variance.sqrt();
        // Only a piece's integral matters afterwards, so a very short one may be rougher.
        let allowed = |start: f64, length: f64| {
            self.tolerance * (self.rate * (start - self.depth / 2.0)).exp()
                / spread.min(32.0 * length)
        };
        Cumulative::integrate(|base, offsets| self.at(base, offsets), end, &self.kinks(), allowed)
    }

    /// The integral over `v` from zero to `end`, at the DGD `√(1 + v²)`.
    fn integral_across(&self, end: f64, allowed: f64) -> f64 {
        let rise = |v: f64| v * v / ((1.0 + v * v).sqrt() + 1.0);
        let inverse = |rise: f64| (rise * (rise + 2.0)).sqrt();
        let kinks: Vec<f64> = self.kinks().iter().map(|kink| inverse(self.depth - kink)).collect();
        // The density falls by no more than a factor e over a rise of about 1/λ.
        let spread = inverse(self.rate.recip()).min(end);
        let density = |base: f64, offsets: &Values| {
            self.at(self.depth, &offsets.map(|offset| -rise(base + offset)))
        };
        let allowed = |_, length: f64| allowed * spread / spread.min(32.0 * length);
        Cumulative::integrate(density, end, &kinks, allowed).total()
    }
}

/// Roughly the tilt that makes `depth` the mean. It only sets the scale of the tolerances.
fn saddle_point(widths: &[f64], depth: f64) -> f64 {
    let mean = |rate: f64| -> f64 {
        let share = |x: f64| if x < 1e-3 { 0.5 - x / 12.0 } else { x.recip() - x.exp_m1().recip() };
        widths.iter().map(|width| width * share(rate * width)).sum()
    };
    #[expect(clippy::cast_precision_loss, reason = "a count of sections")]
    let mut high = widths.len() as f64 / depth;
    let mut low = high * 1e-12;
    while high > 1.01 * low {
        let middle = (low * high).sqrt();
        *(if mean(middle) > depth { &mut low } else { &mut high }) = middle;
    }
    high
}
