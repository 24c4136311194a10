use super::{Kind, Model, shift};

/// An open network of single-server queues. A state counts the jobs at each.
pub struct Jackson {
    /// Each way that a job moves, as `(from, to, rate)`, with `None` for the outside.
    pub flows: Vec<(Option<usize>, Option<usize>, f64)>,
    /// The logarithm of each queue's load, or zero if that is more.
    pub ln_loads: Vec<f64>,
    /// The number of jobs that is an overflow.
    pub level: u32,
    /// Whether that counts all the queues together, or any one of them.
    pub total: bool,
}

impl Model for Jackson {
    fn start(&self) -> Vec<u32> {
        vec![0; self.ln_loads.len()]
    }

    fn kind(&self, state: &[u32]) -> Kind {
        let counts = state.iter().copied();
        match if self.total { counts.sum() } else { counts.max().unwrap_or(0) } {
            0 => Kind::Good,
            jobs if jobs < self.level => Kind::Internal,
            _ => Kind::Failed,
        }
    }

    fn moves(&self, state: &mut [u32], mut visit: impl FnMut(&[u32], f64)) {
        for &(from, to, rate) in &self.flows {
            if from.is_none_or(|queue| state[queue] > 0) {
                shift(state, from, to, rate, &mut visit);
            }
        }
    }

    /// Jackson's product form.
    fn ln_guess(&self, state: &[u32]) -> Option<f64> {
        Some(state.iter().zip(&self.ln_loads).map(|(&jobs, load)| f64::from(jobs) * load).sum())
    }
}
