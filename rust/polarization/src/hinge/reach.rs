//! How far beyond a receiver's tolerance a band's PMD vector can reach.
//!
//! The DGD has many local maxima in the hinge angles, but the greatest is the length of the
//! shortest path that visits each hinge's axis in turn (Borcea and Streinu's theorem for jointed
//! chains). That problem is convex, and any path bounds the DGD, so a short one proves a zero.

use glam::DVec3;
use rarelight_sampling::{Error, Result};

use super::{Body, Chain};
use crate::Receiver;

/// A reach below this share of the summed DGDs is rounding error.
const ROUNDING: f64 = 1e-13;
/// A longer spheroid is cut to this many times its radius, which can only add outages.
const LONGEST_SPHEROID: f64 = 1e4;
const MOST_NEWTON_STEPS: usize = 500;

/// The largest DGD over all hinge angles.
pub fn largest_dgd_ps(chain: &Chain) -> Result<f64> {
    Ok(Reach::new(chain, Receiver::sphere(0.0), 0.0)?.excess_ps)
}

/// False when no hinge angles cause an outage.
pub fn can_fail(chain: &Chain, receiver: Receiver) -> Result<bool> {
    Ok(Reach::new(chain, receiver, 0.5)?.can_fail())
}

/// A nearly shortest path through the hinges' axes.
pub(super) struct Reach<'a> {
    /// The spheroid that was used.
    pub receiver: Receiver,
    /// The chain's bodies, less the launch when the receiver is a sphere and ignores it.
    pub bodies: &'a [Body],
    /// Where the path crosses the axis before each body, and a last zero for the chain's end.
    pub offsets_ps: Vec<f64>,
    /// An upper bound on the distance by which the PMD vector can leave the spheroid.
    pub excess_ps: f64,
    rounding_ps: f64,
}

impl<'a> Reach<'a> {
    /// Shortens the path until `excess_ps` is within the relative `precision`, or proves a zero.
    pub fn new(chain: &'a Chain, receiver: Receiver, precision: f64) -> Result<Self> {
        let tau1_ps = receiver.tau1_ps.min(LONGEST_SPHEROID * receiver.tau0_ps);
        let receiver = Receiver { tau1_ps, ..receiver };
        let bodies = &chain.bodies[usize::from(tau1_ps <= receiver.tau0_ps)..];
        let total_ps: f64 = bodies.iter().map(|body| body.pmd_ps.length()).sum();
        let mut reach = Self {
            receiver,
            bodies,
            offsets_ps: vec![0.0; bodies.len() + 1],
            excess_ps: total_ps - receiver.tau0_ps,
            rounding_ps: ROUNDING * total_ps,
        };
        #[expect(clippy::cast_precision_loss, reason = "a count of sections")]
        let count = bodies.len() as f64;
        // Lengths have a kink at zero. Rounding it off adds at most `blur` to the whole path.
        let mut blur_ps = 0.3 * total_ps;
        while reach.can_fail() {
            reach.minimise(blur_ps / count)?;
            reach.excess_ps = reach.excess(&reach.offsets_ps, 0.0);
            if blur_ps <= (precision * reach.excess_ps).max(0.1 * reach.rounding_ps) {
                break;
            }
            blur_ps /= 8.0;
        }
        Ok(reach)
    }

    pub fn can_fail(&self) -> bool {
        self.excess_ps > self.rounding_ps
    }

    /// The path's stretch across one body, in that body's frame.
    pub fn segment(&self, index: usize) -> DVec3 {
        segment(&self.bodies[index], &self.offsets_ps[index..])
    }

    /// What the spheroid takes off the path's length when the path starts at `offset_ps`.
    pub fn allowance_ps(&self, offset_ps: f64) -> f64 {
        let share = if offset_ps == 0.0 { 0.0 } else { offset_ps / self.receiver.focal_ps() };
        self.receiver.tau0_ps * ((1.0 - share) * (1.0 + share)).sqrt()
    }

    /// NaN when the path starts beyond a focus.
    fn excess(&self, offsets_ps: &[f64], blur_ps: f64) -> f64 {
        let length =
            |(body, ends)| (segment(body, ends).length_squared() + blur_ps * blur_ps).sqrt();
        self.bodies.iter().zip(offsets_ps.windows(2)).map(length).sum::<f64>()
            - self.allowance_ps(offsets_ps[0])
    }

    /// Newton's method with backtracking.
    fn minimise(&mut self, blur_ps: f64) -> Result<()> {
        let mut excess = self.excess(&self.offsets_ps, blur_ps);
        let mut trial = self.offsets_ps.clone();
        for _ in 0..MOST_NEWTON_STEPS {
            let (step, gain) = self.newton_step(blur_ps);
            let mut share = 1.0;
            loop {
                if share * gain <= 0.01 * self.rounding_ps || share < 1e-30 {
                    return Ok(());
                }
                for ((trial, offset), step) in trial.iter_mut().zip(&self.offsets_ps).zip(&step) {
                    *trial = offset - share * step;
                }
                let shorter = self.excess(&trial, blur_ps);
                if shorter < excess - 0.2 * share * gain {
                    excess = shorter;
                    break;
                }
                share /= 2.0;
            }
            std::mem::swap(&mut self.offsets_ps, &mut trial);
            if gain < 0.05 * blur_ps {
                return Ok(());
            }
        }
        Err(Error::Convergence("the search for the band's largest DGD did not converge".into()))
    }

    /// The step, from the tridiagonal Hessian, and its product with the gradient.
    fn newton_step(&self, blur_ps: f64) -> (Vec<f64>, f64) {
        let count = self.bodies.len();
        let (mut step, mut ratios) = (vec![0.0; count + 1], vec![0.0; count]);
        let focal = self.receiver.focal_ps();
        let (mut slope, mut curvature) = if focal > 0.0 {
            let allowance = self.allowance_ps(self.offsets_ps[0]);
            let scale = (self.receiver.tau0_ps / focal).powi(2) / allowance;
            (scale * self.offsets_ps[0], scale * (self.receiver.tau0_ps / allowance).powi(2))
        } else {
            // A sphere pins the start of the path.
            (0.0, f64::INFINITY)
        };
        let mut gain = 0.0;
        for (index, body) in self.bodies.iter().enumerate() {
            let (segment, axis) = (self.segment(index), body.next_axis());
            let blur = blur_ps * blur_ps;
            let inverse = (segment.length_squared() + blur).sqrt().recip();
            let (across, next_across) = (segment.cross(DVec3::Z), segment.cross(axis));
            let cubed = inverse.powi(3);
            let coupling = -(across.dot(next_across) + blur * axis.z) * cubed;
            let next_curvature = (next_across.length_squared() + blur) * cubed;

            slope += segment.z * inverse;
            curvature += (across.length_squared() + blur) * cubed;
            step[index] = slope / curvature;
            ratios[index] = coupling / curvature;
            gain += slope * step[index];
            slope = -segment.dot(axis) * inverse - ratios[index] * slope;
            curvature = (next_curvature - ratios[index] * coupling).max(1e-15 * next_curvature);
        }
        for index in (0..count).rev() {
            step[index] -= ratios[index] * step[index + 1];
        }
        (step, gain)
    }
}

fn segment(body: &Body, ends_ps: &[f64]) -> DVec3 {
    body.pmd_ps + DVec3::Z * ends_ps[0] - body.next_axis() * ends_ps[1]
}
