//! Van der Vorst's stabilised biconjugate gradients, restarted from the true residual.

use rarelight_sampling::Result;

use super::Rival;
use super::balance::Reversed;

const MOST_RESTARTS: usize = 6;

/// The system `(I - R) x = target`, transformed into one that is easier to iterate on.
pub(super) trait Preconditioned {
    /// Roughly the nanoseconds that one step spends on each edge.
    fn edge_work(&self) -> usize;
    /// Turns a residual into the easier system's right-hand side.
    fn enter(&self, residual: &mut [f64]);
    /// Multiplies by the easier system's matrix.
    fn apply(&self, source: &[f64], scratch: &mut [f64], image: &mut [f64]);
    /// Turns its solution into a correction of `x`.
    fn leave(&self, solution: &[f64], correction: &mut [f64]);
}

/// The largest size of any entry, or infinity if one is NaN.
pub(super) fn largest(values: &[f64]) -> f64 {
    let size = |value: &f64| if value.is_nan() { f64::INFINITY } else { value.abs() };
    values.iter().map(size).fold(0.0, f64::max)
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    // Sums side by side vectorise, and keep one order everywhere.
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..8 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    sums.into_iter().chain(left_rest.iter().zip(right_rest).map(|(left, right)| left * right)).sum()
}

/// Moves the solution along `direction`. True if the residual is then within `tolerance`.
fn step(
    solution: &mut [f64],
    residual: &mut [f64],
    length: f64,
    direction: Option<&[f64]>,
    image: &[f64],
    tolerance: f64,
) -> bool {
    for (solution, direction) in solution.iter_mut().zip(direction.unwrap_or(residual)) {
        *solution += length * direction;
    }
    for (residual, image) in residual.iter_mut().zip(image) {
        *residual -= length * image;
    }
    residual.iter().all(|residual| residual.abs() <= tolerance)
}

/// Solves `(I - R) x = target` until no residual exceeds `tolerance`; `None` if that takes more
/// than `steps_left`, or the rival gets there first.
pub(super) fn solve(
    chain: &Reversed,
    system: &impl Preconditioned,
    target: &[f64],
    tolerance: f64,
    mut steps_left: usize,
    rival: &mut Rival,
) -> Result<Option<Vec<f64>>> {
    let [mut x, mut scratch, mut second_image] = std::array::from_fn(|_| vec![0.0; target.len()]);
    let mut residual = target.to_vec();
    // Any fixed vector will do. One without structure does not break down on a regular grid.
    let scatter = |node: usize| {
        f64::from(crate::compact(node).wrapping_mul(0x9E37_79B9)) / f64::from(u32::MAX)
    };
    let shadow: Vec<f64> = (0..target.len()).map(|node| 0.5 + scatter(node)).collect();
    for _ in 0..MOST_RESTARTS {
        let [mut solution, mut direction, mut image] =
            std::array::from_fn(|_| vec![0.0; target.len()]);
        let (mut previous, mut alpha, mut omega) = (1.0, 0.0, 1.0);
        system.enter(&mut residual);
        loop {
            let rho = dot(&shadow, &residual);
            if rival.overtakes(system.edge_work())? || steps_left == 0 || !rho.is_finite() {
                return Ok(None);
            }
            steps_left -= 1;
            if rho == 0.0 {
                break;
            }
            let beta = rho / previous * alpha / omega;
            for ((direction, residual), image) in direction.iter_mut().zip(&residual).zip(&image) {
                *direction = residual + beta * (*direction - omega * image);
            }
            system.apply(&direction, &mut scratch, &mut image);
            (previous, alpha) = (rho, rho / dot(&shadow, &image));
            if step(&mut solution, &mut residual, alpha, Some(&direction), &image, tolerance / 2.0)
            {
                break;
            }

            system.apply(&residual, &mut scratch, &mut second_image);
            let (across, squared) =
                (dot(&second_image, &residual), dot(&second_image, &second_image));
            // Sleijpen and van der Vorst's limit: a step near zero would spoil the coefficients.
            let least = 0.7 * (dot(&residual, &residual) / squared).sqrt();
            omega = (across / squared).abs().max(least).copysign(across);
            if step(&mut solution, &mut residual, omega, None, &second_image, tolerance / 2.0) {
                break;
            }
        }
        system.leave(&solution, &mut scratch);
        for (x, correction) in x.iter_mut().zip(&scratch) {
            *x += correction;
        }
        for node in 0..x.len() {
            residual[node] = target[node] - chain.drop_at(node, &x);
        }
        if largest(&residual) <= tolerance {
            return Ok(Some(x));
        }
    }
    Ok(None)
}
