use rarelight_sampling::{Error, Result};

use super::{Kind, Model, shift};

/// Who repairs failed components.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repair {
    /// Each has its own repairer.
    Ample,
    /// Each type has one.
    PerType,
    /// One repairer splits the effort evenly over them all.
    Shared,
    /// One repairer works on the lowest type, leaving a higher one if need be.
    Priority,
}

/// Types of identical components. A state counts the failed ones of each type.
pub struct Repairable {
    types: Vec<ComponentType>,
    repair: Repair,
    needs_all_down: bool,
    /// `ln n!`, for a single repairer. Empty for the others.
    ln_factorials: Vec<f64>,
}

struct ComponentType {
    count: u32,
    down_at: u32,
    failure_rate: f64,
    repair_rate: f64,
    /// This type's factor of the product form, for each number failed.
    ln_weights: Vec<f64>,
}

fn running_sums(length: u32, term: impl Fn(f64) -> f64) -> Vec<f64> {
    let sums = (1..=length).scan(0.0, |sum, index| {
        *sum += term(f64::from(index));
        Some(*sum)
    });
    [0.0].into_iter().chain(sums).collect()
}

impl Repairable {
    /// Each type is `(count, down_at, failure rate of a working component, repair rate)`.
    pub fn new(
        types: &[(u32, u32, f64, f64)],
        repair: Repair,
        needs_all_down: bool,
    ) -> Result<Self> {
        let components = types.iter().try_fold(0_u32, |sum, one| sum.checked_add(one.0));
        let Some(components @ 1..) = components else {
            return Err(Error::Input("counts must add up to between 1 and 2^32".into()));
        };
        let types = types.iter().map(|&(count, down_at, failure_rate, repair_rate)| {
            let ln_weights = running_sums(count, |failed| {
                let repairers = if repair == Repair::PerType { 1.0 } else { failed };
                ((f64::from(count) - failed + 1.0) / repairers).ln() + failure_rate.ln()
                    - repair_rate.ln()
            });
            ComponentType { count, down_at, failure_rate, repair_rate, ln_weights }
        });
        let ln_factorials = match repair {
            Repair::Ample | Repair::PerType => Vec::new(),
            Repair::Shared | Repair::Priority => running_sums(components, f64::ln),
        };
        Ok(Self { types: types.collect(), repair, needs_all_down, ln_factorials })
    }
}

impl Model for Repairable {
    fn start(&self) -> Vec<u32> {
        vec![0; self.types.len()]
    }

    fn kind(&self, state: &[u32]) -> Kind {
        let mut down = state.iter().zip(&self.types).map(|(&failed, one)| failed >= one.down_at);
        if if self.needs_all_down { down.all(|is| is) } else { down.any(|is| is) } {
            Kind::Failed
        } else if state.iter().all(|&failed| failed == 0) {
            Kind::Good
        } else {
            Kind::Internal
        }
    }

    fn moves(&self, state: &mut [u32], mut visit: impl FnMut(&[u32], f64)) {
        let all_failed: u32 = state.iter().sum();
        let first_failed = state.iter().position(|&failed| failed > 0);
        for (index, one) in self.types.iter().enumerate() {
            let failed = state[index];
            shift(
                state,
                None,
                Some(index),
                f64::from(one.count - failed) * one.failure_rate,
                &mut visit,
            );
            if failed > 0 {
                let repairers = match self.repair {
                    Repair::Ample => f64::from(failed),
                    Repair::PerType => 1.0,
                    Repair::Shared => f64::from(failed) / f64::from(all_failed),
                    Repair::Priority => f64::from(first_failed == Some(index)),
                };
                shift(state, Some(index), None, repairers * one.repair_rate, &mut visit);
            }
        }
    }

    /// The stationary product form. Priority has none, and borrows that of a shared repairer.
    fn ln_guess(&self, state: &[u32]) -> Option<f64> {
        if self.types.iter().any(|one| one.repair_rate == 0.0) {
            return None;
        }
        let weights =
            state.iter().zip(&self.types).map(|(&failed, one)| one.ln_weights[failed as usize]);
        let orders = self.ln_factorials.get(state.iter().sum::<u32>() as usize);
        Some(weights.sum::<f64>() + orders.unwrap_or(&0.0))
    }
}
