//! Questions about the first failure, each reduced to a stationary or a transient solve.

use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use crate::Wide;
use crate::absorbing::{Absorbing, Fate};
use crate::explore::{Explorer, SINKS, Sink};
use crate::models::{Kind, Model};
use crate::transient::{self, Absorbed, Problem};

/// A number, and a bound on its relative error.
#[derive(Debug, Clone, Copy)]
pub struct Answer {
    /// `None` for an infinite time.
    pub value: Option<Wide>,
    /// Zero when the answer follows from the chain's structure alone.
    pub rel_bound: f64,
}

impl Answer {
    const fn certain(value: Option<Wide>) -> Self {
        Self { value, rel_bound: 0.0 }
    }
}

/// Answers questions about one model.
pub struct Solver<'a, M> {
    /// The model.
    pub model: &'a M,
    /// The largest relative error allowed.
    pub tolerance: f64,
    /// The threads, and the flag that stops them.
    pub workers: &'a Workers,
}

impl<M: Model> Solver<'_, M> {
    fn starts_failed(&self) -> bool {
        self.model.kind(&self.model.start()) == Kind::Failed
    }

    pub(crate) fn checked(&self, answer: Answer) -> Result<Answer> {
        if answer.rel_bound <= self.tolerance {
            return Ok(answer);
        }
        Err(Error::Convergence(format!(
            "rounding limits this answer to a relative {:.1e}, which is above the tolerance of {:e}",
            answer.rel_bound, self.tolerance
        )))
    }

    /// Lists more states until those left out cannot matter.
    ///
    /// `solve` gives an answer with the chances of the sinks, when failure can be reached.
    fn pruned(
        &self,
        stops: &[Kind],
        spare_percent: usize,
        unreachable: Answer,
        solve: impl Fn(Absorbing, f64) -> Result<(Answer, [Wide; SINKS])>,
    ) -> Result<Answer> {
        let allowed = self.tolerance / 4.0;
        let (mut explorer, mut depth) = (Explorer::new(self.model, stops), -allowed.ln());
        loop {
            explorer.extend(depth, spare_percent, self.workers)?;
            let absorbing = Absorbing::usual(explorer.listing(self.workers)?);
            if !absorbing.reached[Sink::Failed as usize] {
                return Ok(unreachable);
            }
            let (mut answer, [failed, _, unlisted]) = solve(absorbing, self.tolerance / 2.0)?;
            if unlisted.is_zero() {
                return self.checked(answer);
            }
            // At worst, every path that leaves the listed states fails at once.
            let ln_excess = unlisted.ln() - failed.ln() - allowed.ln();
            if ln_excess <= 0.0 {
                answer.rel_bound += 1.01 * (unlisted / failed).to_f64();
                return self.checked(answer);
            }
            depth = 1.5 * depth + ln_excess;
        }
    }

    /// The probability of reaching a failed state before a good one, the start aside.
    pub fn failure_probability(&self) -> Result<Answer> {
        if self.starts_failed() {
            return Ok(Answer::certain(Some(Wide::ONE)));
        }
        self.pruned(
            &[Kind::Failed, Kind::Good],
            0,
            Answer::certain(Some(Wide::ZERO)),
            |absorbing, tolerance| {
                let Fate { sinks, rel_bound, .. } = absorbing.fate(tolerance, self.workers)?;
                Ok((
                    Answer { value: Some(sinks[0]), rel_bound },
                    std::array::from_fn(|sink| sinks[sink]),
                ))
            },
        )
    }

    /// The mean time to the first failure, which is infinite if there may be none.
    pub fn mean_time_to_failure(&self) -> Result<Answer> {
        if self.starts_failed() {
            return Ok(Answer::certain(Some(Wide::ZERO)));
        }
        self.pruned(&[Kind::Failed], 0, Answer::certain(None), |absorbing, tolerance| {
            if absorbing.reached[Sink::Good as usize] {
                return Ok((Answer::certain(None), [Wide::ZERO; SINKS]));
            }
            let Fate { sinks, mean_time, rel_bound } = absorbing.fate(tolerance, self.workers)?;
            Ok((
                Answer { value: Some(mean_time), rel_bound },
                std::array::from_fn(|sink| sinks[sink]),
            ))
        })
    }

    /// The probability of a failure by `time`.
    pub fn unreliability(&self, time: f64) -> Result<Answer> {
        if self.starts_failed() || time == 0.0 {
            return Ok(Answer::certain(Some(f64::from(self.starts_failed()).into())));
        }
        // Guesses are for the long run, so they are less sure here, and a second solve is dear.
        self.pruned(
            &[Kind::Failed],
            30,
            Answer::certain(Some(Wide::ZERO)),
            |mut absorbing, tolerance| {
                for _ in 0..SINKS {
                    absorbing.graph.end_row();
                }
                let Absorbing { ref graph, start, .. } = absorbing;
                let (discrete, workers) = (self.model.is_discrete(), self.workers);
                let Absorbed { sinks, rel_bound } = transient::solve(&Problem {
                    graph,
                    start,
                    discrete,
                    time,
                    tolerance,
                    workers,
                })?;
                Ok((Answer { value: Some(sinks[0]), rel_bound }, sinks))
            },
        )
    }
}
