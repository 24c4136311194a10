//! Backward Euler steps, extrapolated: for stiff chains too large to square.
//!
//! `m` steps give the exact answer at a random time, Erlang with `m` stages, and need only
//! subtraction-free solves. Its logarithm is extrapolated to infinite `m` in powers of `1/m`.

use rarelight_sampling::Result;

use super::{Absorbed, Problem, sinks_of};
use crate::elimination::Elimination;
use crate::wide::careful_sum;
use crate::{ROUNDING, Wide};

/// Fewer stages than this may blur a feature away, and so seem to have converged.
const FEWEST_STAGES: u32 = 256;
/// How many numbers of stages that takes, from eight up.
const LEVELS: usize = 6;
const HIGHEST_ORDER: usize = 7;

/// `None` if eliminating would take over about `budget` nanoseconds, or it does not converge.
pub(super) fn solve(problem: &Problem, budget: usize) -> Result<Option<Absorbed>> {
    let Problem { graph, workers, .. } = *problem;
    let (mut earlier_row, mut earlier_change) = (Vec::<f64>::new(), f64::INFINITY);
    let (mut unit, mut spent) = (None, 0);
    if Elimination::setup_work(graph).is_none_or(|work| work > budget / LEVELS) {
        return Ok(None);
    }
    for stages in (3..20).map(|power| 1_u32 << power) {
        let rate = Wide::from(f64::from(stages)) / problem.time.into();
        let mut factors = Elimination::new(graph, Some(rate), graph.len(), workers)?;
        if !factors.advance(budget / LEVELS, workers)? {
            break;
        }
        spent += factors.work + 2 * stages as usize * factors.entries();
        // Once the chain is known to eliminate, this method is likely to be the best.
        if spent > 8 * budget {
            break;
        }
        let mut masses = vec![Wide::ZERO; graph.len() + 1];
        masses[problem.start] = Wide::ONE;
        for _ in 0..stages {
            workers.check()?;
            factors.solve(&mut masses);
            let total = careful_sum(&masses);
            for mass in &mut masses {
                *mass = *mass / total;
            }
        }

        let mut sinks = sinks_of(&masses[..graph.len()]);
        // Relative to the first result, so that a huge logarithm costs no digits.
        let unit = *unit.get_or_insert(sinks[0]);
        let mut row = vec![(sinks[0] / unit).ln()];
        for (order, earlier) in earlier_row.iter().take(HIGHEST_ORDER).enumerate() {
            row.push(row[order] + (row[order] - earlier) / f64::from((2 << order) - 1));
        }
        let best = row[row.len() - 1];
        let change = earlier_row.last().map_or(f64::INFINITY, |earlier| (best - earlier).abs());
        let rel_bound =
            change.max(earlier_change / 10.0) + 64.0 * ROUNDING * (f64::from(stages) + best.abs());
        if stages >= FEWEST_STAGES && rel_bound <= problem.tolerance {
            sinks[0] = unit * Wide::exp(best);
            return Ok(Some(Absorbed { sinks, rel_bound }));
        }
        (earlier_row, earlier_change) = (row, change);
    }
    Ok(None)
}
