//! The questions that users ask, each reduced to a stationary or a transient solve.

use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use crate::absorbing::{Absorbing, Fate};
use crate::explore::{Explorer, Listing, SINKS, Sink};
use crate::models::{Kind, Model};
use crate::stationary::{self, Weights};
use crate::transient::{self, Absorbed, Problem};
use crate::wide::careful_sum;
use crate::{Wide, compact};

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

    fn checked(&self, answer: Answer) -> Result<Answer> {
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
        unreachable: Answer,
        solve: impl Fn(Absorbing, f64) -> Result<(Answer, [Wide; SINKS])>,
    ) -> Result<Answer> {
        let allowed = self.tolerance / 4.0;
        let (mut explorer, mut depth) = (Explorer::new(self.model, stops), -allowed.ln());
        loop {
            explorer.extend(depth, self.workers)?;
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
        self.pruned(&[Kind::Failed], Answer::certain(None), |absorbing, tolerance| {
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
        self.pruned(
            &[Kind::Failed],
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

    /// Every state that can be reached from the start or from `others`, and the closed classes.
    fn list_all(
        &self,
        others: impl Iterator<Item = Vec<u32>>,
    ) -> Result<(Explorer<'_, M>, Listing, Vec<Vec<u32>>)> {
        let mut explorer = Explorer::new(self.model, &[]);
        for state in others {
            explorer.add(&state);
        }
        explorer.extend(f64::INFINITY, self.workers)?;
        let listing = explorer.listing(self.workers)?;
        let mut classes = listing.graph.closed_classes();
        // The unused sinks go last.
        classes.sort_by_key(|class| class[0]);
        Ok((explorer, listing, classes))
    }

    /// The stationary probabilities within one closed class. `names` is scratch for every node.
    fn within(&self, listing: &Listing, class: &[u32], names: &mut [u32]) -> Result<Weights> {
        for (name, &node) in class.iter().enumerate() {
            names[node as usize] = compact(name);
        }
        let start = class.binary_search(&compact(listing.start)).unwrap_or(0);
        let (graph, guesses) = (listing.graph.select(class, names), listing.guesses_of(class));
        let mut weights = stationary::solve(
            &graph,
            start,
            guesses.as_deref(),
            self.tolerance / 2.0,
            self.workers,
        )?;
        let total = careful_sum(&weights.values);
        for value in &mut weights.values {
            *value = *value / total;
        }
        Ok(weights)
    }

    /// The long-run share of the time in failed states, from the start.
    pub fn unavailability(&self) -> Result<Answer> {
        let (explorer, listing, classes) = self.list_all(std::iter::empty())?;
        let real = classes.len() - SINKS;
        let fate = if real == 1 {
            Fate { sinks: vec![Wide::ONE], mean_time: Wide::ZERO, rel_bound: 0.0 }
        } else {
            Absorbing::new(&listing, &classes, classes.len(), |index| index)
                .fate(self.tolerance / 2.0, self.workers)?
        };
        let is_failed = |node: &u32| {
            self.model.kind(explorer.state(listing.ids[*node as usize])) == Kind::Failed
        };
        let (mut parts, mut rel_bound, mut names) =
            (Vec::new(), 0.0_f64, vec![0; listing.graph.len()]);
        for (class, &chance) in classes[..real].iter().zip(&fate.sinks) {
            if class.iter().all(is_failed) {
                parts.push(chance);
            } else if class.iter().any(is_failed) {
                let weights = self.within(&listing, class, &mut names)?;
                let failed = class.iter().zip(weights.values).filter(|(node, _)| is_failed(node));
                parts.extend(failed.map(|(_, value)| chance * value));
                rel_bound = rel_bound.max(weights.rel_bound);
            }
        }
        self.checked(Answer {
            value: Some(careful_sum(&parts)),
            rel_bound: rel_bound + fate.rel_bound,
        })
    }

    /// Calls `report(state, probability)` for each state that is visited in the long run.
    ///
    /// The chain may start from the model's start or any of `others`, and that must not matter.
    pub fn stationary(
        &self,
        others: impl Iterator<Item = Vec<u32>>,
        mut report: impl FnMut(&[u32], Wide),
    ) -> Result<()> {
        let (explorer, listing, classes) = self.list_all(others)?;
        let state = |node: u32| explorer.state(listing.ids[node as usize]);
        if classes.len() > SINKS + 1 {
            let name = |class: usize| match state(classes[class][0]) {
                [index] => index.to_string(),
                counts => format!("{counts:?}"),
            };
            return Err(Error::Input(format!(
                "model has no single stationary distribution: it has {} closed classes, so the long \
                 run depends on the start. States {} and {}, for example, never reach each other",
                classes.len() - SINKS,
                name(0),
                name(1),
            )));
        }
        let weights = self.within(&listing, &classes[0], &mut vec![0; listing.graph.len()])?;
        self.checked(Answer { value: None, rel_bound: weights.rel_bound })?;
        for (&node, value) in classes[0].iter().zip(weights.values) {
            report(state(node), value);
        }
        Ok(())
    }
}
