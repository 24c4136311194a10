//! The weighted transition counts of failing paths, from which cross-entropy learns.

use rarelight_sampling::{Error, Result};

use super::{Paths, Step, Table, Walker};
use crate::models::Model;
use crate::states::States;
use crate::{Wide, compact};

/// About half a gigabyte.
const MOST_COUNTS: usize = 20_000_000;

/// A row for each key that a failing path visited, with an entry for each jump.
pub struct Counts {
    keys: States,
    /// Where each row begins, and then their length.
    pub row_starts: Vec<usize>,
    /// The sum of the paths' weights, over each time that the jump was made.
    pub weights: Vec<Wide>,
    /// The chain's own chances, at the first state that had the key.
    pub chances: Vec<f64>,
}

impl Counts {
    /// The rows' keys, one after another.
    pub fn keys(&self) -> impl Iterator<Item = u32> {
        (0..compact(self.keys.len())).flat_map(|id| self.keys.get(id)).copied()
    }

    fn row(&mut self, key: &[u32], chances: &[f64]) -> &mut [Wide] {
        let (id, is_new) = self.keys.intern(key);
        if is_new {
            self.chances.extend(chances);
            self.weights.resize(self.chances.len(), Wide::ZERO);
            self.row_starts.push(self.chances.len());
        }
        &mut self.weights[self.row_starts[id as usize]..self.row_starts[id as usize + 1]]
    }

    fn check(&self) -> Result<()> {
        if self.weights.len() <= MOST_COUNTS {
            return Ok(());
        }
        Err(Error::Convergence(format!(
            "the paths visited more states than a table of {} million transitions holds",
            MOST_COUNTS / 1_000_000
        )))
    }

    fn merge(mut self, other: &Self) -> Result<Self> {
        for (id, ends) in other.row_starts.windows(2).enumerate() {
            let row = self.row(other.keys.get(compact(id)), &other.chances[ends[0]..ends[1]]);
            for (sum, &weight) in row.iter_mut().zip(&other.weights[ends[0]..]) {
                *sum += weight;
            }
        }
        self.check().map(|()| self)
    }
}

impl<M: Model> Paths<'_, M> {
    /// Draws the cycles by a table, and counts their jumps by its keys.
    pub fn count(&self, table: &Table) -> Result<Counts> {
        let start = self.model.start();
        let count = |walker: &mut Walker, paths| {
            let mut counts = Counts {
                keys: States::new(start.len()),
                row_starts: vec![0],
                weights: Vec::new(),
                chances: Vec::new(),
            };
            let (mut key, mut failure) = (Vec::new(), Vec::new());
            for _ in 0..paths {
                // A path's weight is known only at its end. Walking it again needs no memory.
                let before = walker.rng.clone();
                let failed =
                    self.fail(walker, (table, &mut key), (&start, &mut failure), |_| ())?;
                if failed {
                    let weight = walker.weight;
                    walker.rng = before;
                    let add = |step: Step<Vec<u32>>| {
                        if counts.weights.len() <= MOST_COUNTS {
                            counts.row(step.memory, step.chances)[step.jump] += weight;
                        }
                    };
                    self.fail(walker, (table, &mut key), (&start, &mut failure), add)?;
                    counts.check()?;
                }
            }
            Ok(counts)
        };
        self.in_chunks(16, count, |left, right| left.merge(&right))
    }
}
