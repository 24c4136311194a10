use rarelight_sampling::stream::QuickRng;
use rarelight_sampling::{Error, Result};

use super::alias::Alias;
use super::{Kind, Model, Shift};

/// Stands for the outside where queues are numbered by a byte, which needs no bounds check.
const OUTSIDE: u8 = u8::MAX;

/// An open network of single-server queues. A state counts the jobs at each.
pub struct Jackson {
    shifts: Vec<Shift>,
    rates: Vec<f64>,
    ln_loads: Vec<f64>,
    level: u32,
    total: bool,
    /// The flows as `(from, to)`, unless their queues are so often empty that drawing one is futile.
    ticks: Option<Alias<(u8, u8)>>,
}

impl Jackson {
    /// `flows` are the ways that a job moves, with their rates, and `ln_loads` are at most zero.
    /// `level` jobs are an overflow: in `total`, or at any one queue.
    pub fn new(
        flows: &[(Shift, f64)],
        ln_loads: Vec<f64>,
        level: u32,
        total: bool,
    ) -> Result<Self> {
        let byte = |queue: Option<usize>| match queue {
            None => Ok(OUTSIDE),
            Some(queue) => u8::try_from(queue)
                .ok()
                .filter(|&byte| byte < OUTSIDE && queue < ln_loads.len())
                .ok_or_else(|| Error::Input(format!("routing has no queue {queue}"))),
        };
        let tick = |(shift, rate): &(Shift, f64)| Ok(((byte(shift.from)?, byte(shift.to)?), *rate));
        let ticks = flows.iter().map(tick).collect::<Result<Vec<_>>>()?;
        let (shifts, rates): (Vec<_>, Vec<_>) = flows.iter().copied().unzip();
        let used =
            |(shift, rate): &(Shift, f64)| rate * shift.from.map_or(1.0, |at| ln_loads[at].exp());
        let busy = flows.iter().map(used).sum::<f64>() > 0.05 * rates.iter().sum::<f64>();
        Ok(Self { shifts, rates, ln_loads, level, total, ticks: busy.then(|| Alias::new(&ticks)) })
    }

    /// The jobs in all, and those that count towards the level.
    #[inline(always)]
    fn jobs(&self, state: &[u32]) -> (u32, u32) {
        let add = |(all, most): (u32, u32), &jobs| (all.saturating_add(jobs), most.max(jobs));
        let (all, most) = state.iter().fold((0, 0), add);
        (all, if self.total { all } else { most })
    }
}

impl Model for Jackson {
    fn start(&self) -> Vec<u32> {
        vec![0; self.ln_loads.len()]
    }

    #[inline]
    fn kind(&self, state: &[u32]) -> Kind {
        match self.jobs(state).1 {
            0 => Kind::Good,
            jobs if jobs < self.level => Kind::Internal,
            _ => Kind::Failed,
        }
    }

    #[inline]
    fn rates(&self, state: &[u32], rates: &mut Vec<f64>) {
        rates.resize(self.rates.len(), 0.0);
        for ((rate, shift), &full) in rates.iter_mut().zip(&self.shifts).zip(&self.rates) {
            *rate = full * f64::from(shift.from.map_or(1, |queue| state[queue].min(1)));
        }
    }

    fn shifts(&self) -> &[Shift] {
        &self.shifts
    }

    #[inline]
    fn distance(&self, state: &[u32]) -> u32 {
        self.level.saturating_sub(self.jobs(state).1)
    }

    /// Draws among all the flows, and skips one whose queue is empty. A tick moves at most one job,
    /// so a whole burst of them needs no look at where the path is.
    fn wander(&self, state: &mut [u32], reach: u32, rng: &mut QuickRng) -> u64 {
        let room = |state: &[u32]| {
            let (all, counted) = self.jobs(state);
            all.min(self.level.saturating_sub(counted).saturating_sub(reach)).min(1 << 16)
        };
        let mut burst = room(state);
        let Some(ticks) = self.ticks.as_ref().filter(|_| burst >= 3) else { return 0 };
        let (mut queues, mut own_rng, mut jumps) = ([0; 256], rng.clone(), 0);
        queues[..state.len()].copy_from_slice(state);
        for _ in 0..256 {
            queues[usize::from(OUTSIDE)] = 1 << 31;
            for _ in 0..burst {
                let (from, to) = ticks.draw(own_rng.bits());
                let moved = queues[usize::from(from)].min(1);
                queues[usize::from(from)] -= moved;
                queues[usize::from(to)] += moved;
                jumps += u64::from(moved);
            }
            burst = room(&queues[..state.len()]);
            if burst == 0 {
                break;
            }
        }
        state.copy_from_slice(&queues[..state.len()]);
        *rng = own_rng;
        jumps
    }

    /// Jackson's product form.
    fn ln_guess(&self, state: &[u32]) -> Option<f64> {
        Some(state.iter().zip(&self.ln_loads).map(|(&jobs, load)| f64::from(jobs) * load).sum())
    }
}
