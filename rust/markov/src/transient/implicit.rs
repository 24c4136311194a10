//! Backward Euler steps, extrapolated: for stiff chains too large to square.
//!
//! `m` steps give the exact answer at a random time, Erlang with `m` stages, and need only
//! subtraction-free solves. Its logarithm is extrapolated to infinite `m` in powers of `1/m`.
//! For a discrete chain, `N` of its own steps are the same as `m = -N`, so that is the limit.

use rarelight_sampling::Result;
use rarelight_sampling::math::compensated_sum;

use super::{Absorbed, Problem, sinks_of};
use crate::elimination::{Elimination, Factors, Number};
use crate::explore::SINKS;
use crate::wide::careful_sum;
use crate::{ROUNDING, Wide, number};

/// Fewer stages than this may blur a feature away, and so seem to have converged.
const FEWEST_STAGES: u32 = 256;
/// Beyond this, rounding alone would use up the usual tolerance.
const MOST_STAGES: u32 = 1 << 16;
/// A feature too sharp for the stages so far shows only this little of itself in each change.
const SAFETY: f64 = 100.0;
const HIGHEST_ORDER: usize = 7;

/// Richardson's table, a row for each doubling of the stages.
pub(super) struct Extrapolation<'a> {
    problem: &'a Problem<'a>,
    stages: u32,
    /// The elimination for those stages, once it has begun.
    factors: Option<Elimination>,
    /// The first result. Logarithms are relative to it, so that a huge one costs no digits.
    unit: Option<Wide>,
    row: Vec<f64>,
    change: f64,
    spent: usize,
}

impl<'a> Extrapolation<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self {
            problem,
            stages: 8,
            factors: None,
            unit: None,
            row: Vec::new(),
            change: f64::INFINITY,
            spent: 0,
        }
    }

    /// Goes on until it has the answer, or has spent about `budget` nanoseconds in all.
    pub fn run(&mut self, budget: usize) -> Result<Option<Absorbed>> {
        let Problem { graph, workers, .. } = *self.problem;
        if Elimination::setup_work(graph).is_none_or(|work| work > budget) {
            return Ok(None);
        }
        // Once the chain is known to eliminate, this method is likely to be the best.
        while self.stages <= MOST_STAGES && self.spent < 8 * budget {
            let rate = Wide::from(f64::from(self.stages)) / self.problem.time.into();
            let mut factors = match self.factors.take() {
                Some(begun) => begun,
                None => Elimination::new(graph, Some(rate), graph.len(), workers)?,
            };
            if !factors.advance(budget, workers)? {
                if factors.is_too_large() {
                    self.stages = u32::MAX;
                } else {
                    self.factors = Some(factors);
                }
                break;
            }
            self.spent += factors.work + 2 * self.stages as usize * factors.entries();
            let sinks = self.sinks(factors.factors(), rate)?;
            if let Some(absorbed) = self.extrapolate(sinks) {
                return Ok(Some(absorbed));
            }
            self.stages *= 2;
        }
        Ok(None)
    }

    /// The sinks after all the stages, in plain doubles if the answer is well within their range.
    fn sinks(&self, factors: &Factors<Wide>, rate: Wide) -> Result<[Wide; SINKS]> {
        if let Some(plain) = factors.plain(rate) {
            let masses =
                self.step(&plain, 1.0, |masses| compensated_sum(masses.iter().copied()))?;
            let sinks = sinks_of(&masses.into_iter().map(Wide::from).collect::<Vec<_>>());
            if sinks[0] > 1e-200.into() {
                return Ok(sinks);
            }
        }
        Ok(sinks_of(&self.step(factors, Wide::ONE, careful_sum)?))
    }

    fn step<T: Number>(
        &self,
        factors: &Factors<T>,
        one: T,
        sum: impl Fn(&[T]) -> T,
    ) -> Result<Vec<T>> {
        let mut masses = vec![T::ZERO; self.problem.graph.len() + 1];
        masses[self.problem.start] = one;
        for _ in 0..self.stages {
            self.problem.workers.check()?;
            factors.solve(&mut masses);
            let total = sum(&masses);
            for mass in &mut masses {
                *mass = *mass / total;
            }
        }
        masses.pop();
        Ok(masses)
    }

    /// Adds a row to the table, and gives the answer if it has converged.
    fn extrapolate(&mut self, mut sinks: [Wide; SINKS]) -> Option<Absorbed> {
        let (stages, unit) = (f64::from(self.stages), *self.unit.get_or_insert(sinks[0]));
        let reach = if self.problem.discrete { 1.0 + stages / self.problem.time } else { 1.0 };
        let mut row = vec![(sinks[0] / unit).ln()];
        for (order, earlier) in self.row.iter().take(HIGHEST_ORDER).enumerate() {
            row.push(row[order] + reach * (row[order] - earlier) / f64::from((2 << order) - 1));
        }
        let best = row[row.len() - 1];
        let change = self.row.last().map_or(f64::INFINITY, |earlier| (best - earlier).abs());
        let rounding =
            8.0 * ROUNDING * (8.0 * (stages + best.abs()) + number(self.problem.graph.len()));
        let rel_bound = (SAFETY * change).max(self.change / 4.0) + rounding;
        (self.row, self.change) = (row, change);
        sinks[0] = unit * Wide::exp(best);
        (self.stages >= FEWEST_STAGES && rel_bound <= self.problem.tolerance)
            .then_some(Absorbed { sinks, rel_bound })
    }
}
