//! What an elimination leaves, and solving with it.

use std::ops::{AddAssign, Div, Mul};

use crate::Wide;

/// A [`Wide`], or a plain double where its range is known to suffice: that is ten times quicker.
pub(crate) trait Number:
    Copy + PartialOrd + AddAssign + Mul<Output = Self> + Div<Output = Self>
{
    const ZERO: Self;
    /// Whether a product of two such numbers could underflow.
    fn too_small(self) -> bool;
}

impl Number for f64 {
    const ZERO: Self = 0.0;

    fn too_small(self) -> bool {
        self > 0.0 && self < 1e-150
    }
}

impl Number for Wide {
    const ZERO: Self = Self::ZERO;

    fn too_small(self) -> bool {
        false
    }
}

pub(super) struct Pivot<T> {
    pub node: usize,
    /// The mean time of a visit.
    pub stay: T,
    /// The rates from the nodes that outlast it.
    pub entries: Vec<(u32, T)>,
    /// The probabilities of going on to them.
    pub exits: Vec<(u32, T)>,
}

/// Every node but `kept`, in the order of removal.
pub(crate) struct Factors<T> {
    pub(super) pivots: Vec<Pivot<T>>,
    pub(super) kept: usize,
}

impl<T: Number> Factors<T> {
    /// Turns the rates at which paths begin at each node into the time that they spend there
    /// before reaching the kept node. That one's value stays, and counts as time in it.
    pub fn solve(&self, values: &mut [T]) {
        let own = values[self.kept];
        for pivot in &self.pivots {
            let entering = values[pivot.node];
            for &(to, share) in &pivot.exits {
                values[to as usize] += entering * share;
            }
        }
        values[self.kept] = own;
        for pivot in self.pivots.iter().rev() {
            let mut entering = values[pivot.node];
            for &(from, rate) in &pivot.entries {
                entering += values[from as usize] * rate;
            }
            values[pivot.node] = entering * pivot.stay;
        }
    }
}

impl Factors<Wide> {
    /// In plain doubles, with rates in units of `rate`; `None` if a visit is then shorter than 1e-40.
    ///
    /// Otherwise, all that underflow can lose in a long run of solves is under 1e-250 of the mass.
    pub fn plain(&self, rate: Wide) -> Option<Factors<f64>> {
        let plain = |row: &[(u32, Wide)], unit: Wide| {
            row.iter().map(|&(node, value)| (node, (value / unit).to_f64())).collect()
        };
        let pivots = self.pivots.iter().map(|pivot| {
            let (entries, exits): (Vec<(u32, f64)>, _) =
                (plain(&pivot.entries, rate), plain(&pivot.exits, Wide::ONE));
            let stay = (pivot.stay * rate).to_f64();
            (stay > 1e-40 && entries.iter().all(|edge| edge.1 < 1e40)).then_some(Pivot {
                node: pivot.node,
                stay,
                entries,
                exits,
            })
        });
        Some(Factors { pivots: pivots.collect::<Option<_>>()?, kept: self.kept })
    }
}
