//! Importance sampling of paths. Python chooses and trains the measures; this draws by them.

mod boundary;
mod counts;
mod equations;
mod expected;
mod failure_biasing;
mod guide;
mod improve;
mod likeliest;
mod lingering;
mod measure;
mod spline;
mod table;
#[cfg(test)]
mod tests;
mod values;
mod walk;

use rarelight_sampling::Result;
use rarelight_sampling::stream::StreamKey;
use rarelight_sampling::tally::{BATCHES, Tally};
use rarelight_sampling::workers::Workers;

pub use self::boundary::{Boundary, Place};
pub use self::counts::Counts;
pub use self::expected::expected_values;
pub use self::failure_biasing::{BalancedRatios, FailureBiasing, Heights};
pub use self::guide::{Guide, Target};
pub use self::improve::{Improved, Lesson};
pub use self::likeliest::{DirectPaths, likeliest_paths};
pub use self::lingering::Lingering;
pub use self::measure::{Measure, Plain};
pub use self::spline::{Axis, Spline};
pub use self::table::Table;
pub use self::values::Values;
use self::walk::Walker;
use crate::Wide;
use crate::models::{Kind, Model};

/// What a cycle from the start scores.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Score {
    /// One if it fails.
    Failure,
    /// Its time until it ends or fails.
    Duration,
    /// Its whole time, through any failures.
    Cycle,
    /// Its time in failed states, with the measure used throughout.
    Downtime,
    /// The same, with the measure used only up to the first failure.
    DowntimeAfterFailure,
}

impl Score {
    /// The kinds of state that end the cycle, when one measure is used throughout.
    fn ends(self) -> &'static [Kind] {
        match self {
            Self::Failure | Self::Duration => &[Kind::Good, Kind::Failed],
            _ => &[Kind::Good],
        }
    }
}

/// The scores of some paths, in batches.
#[derive(Debug, Clone, Default)]
pub struct Drawn {
    /// Each batch's weighted scores.
    pub batches: [Tally; BATCHES],
    /// The jumps in all the paths.
    pub jumps: u64,
}

impl Drawn {
    fn add(&mut self, path: u32, score: Wide) {
        let batch = &mut self.batches[path as usize % BATCHES];
        batch.add_samples(1);
        if !score.is_zero() {
            batch.add_hit(score.ln());
        }
    }

    fn merge(mut self, other: &Self) -> Self {
        for (batch, other) in self.batches.iter_mut().zip(&other.batches) {
            batch.merge(other);
        }
        Self { jumps: self.jumps + other.jumps, ..self }
    }
}

/// A run of cycles.
pub struct Paths<'a, M> {
    /// The model.
    pub model: &'a M,
    /// To walk each cycle backwards: the model in reversed time, and the states to walk from. Those
    /// are its failures or, for a duration, all its states.
    pub backwards: Option<(&'a M, &'a Boundary)>,
    /// How many cycles.
    pub samples: u64,
    /// Their streams.
    pub key: StreamKey,
    /// The threads, and the flag that stops them.
    pub workers: &'a Workers,
}

impl<M: Model> Paths<'_, M> {
    /// Scores the cycles. `afterwards` is the measure after a failure.
    pub fn draw<B: Measure<M>>(
        &self,
        measure: &B,
        score: Score,
        afterwards: &Lingering,
    ) -> Result<Drawn> {
        let (model, start) = (self.model, self.model.start());
        let is_down = |_: &[u32], kind| f64::from(kind == Kind::Failed);
        let one = |walker: &mut Walker, memory: &mut B::Memory, failure: &mut Vec<u32>| match (
            score,
            self.backwards,
        ) {
            // A state counts by its share of the time, if no failure lies between it and the start.
            (Score::Duration, Some((reversed, states))) => {
                let (_, weight) = states.draw(failure, &mut walker.rng);
                walker.restart(failure, weight);
                let end = match reversed.kind(failure) {
                    Kind::Internal => walker.run((reversed, measure, memory), &mut |_, _| ())?,
                    end => end,
                };
                Ok(if end == Kind::Good { walker.weight } else { Wide::ZERO })
            }
            (Score::Duration | Score::Cycle, _) => {
                walker.begin(&start, measure, memory);
                walker.time((model, measure, memory), score.ends(), |_, _| 1.0)
            }
            (Score::Downtime, None) => {
                walker.begin(&start, measure, memory);
                walker.time((model, measure, memory), score.ends(), is_down)
            }
            // Every entry into the failed states counts, so what came before does not matter.
            (Score::Downtime, Some(backwards)) => {
                if undo_failure(backwards, walker, (measure, memory), failure)? == Kind::Failed {
                    return Ok(Wide::ZERO);
                }
                walker.restart(failure, walker.weight);
                walker.time((model, afterwards, &mut ()), &[Kind::Good, Kind::Internal], is_down)
            }
            _ if !self.fail(walker, (measure, memory), (&start, failure), |_, _| ())? => {
                Ok(Wide::ZERO)
            }
            (Score::Failure, _) => Ok(walker.weight),
            (Score::DowntimeAfterFailure, _) => {
                walker.restart(failure, walker.weight);
                let share = |state: &[u32], kind| match measure.blamed(memory) {
                    Some(count) if kind == Kind::Failed => model.blame(state, count),
                    _ => is_down(state, kind),
                };
                walker.time((model, afterwards, &mut ()), &[Kind::Good], share)
            }
        };
        let draw = |walker: &mut Walker, paths| {
            let (mut drawn, mut memory, mut failure) =
                (Drawn::default(), B::Memory::default(), Vec::new());
            for path in 0..paths {
                drawn.add(path, one(walker, &mut memory, &mut failure)?);
            }
            Ok(Drawn { jumps: walker.jumps, ..drawn })
        };
        self.in_chunks(32, draw, |left, right| Ok(left.merge(&right)))
    }

    /// Walks one cycle. True if it fails, and then `failure` is where.
    #[inline(always)]
    fn fail<B: Measure<M>>(
        &self,
        walker: &mut Walker,
        (measure, memory): (&B, &mut B::Memory),
        (start, failure): (&[u32], &mut Vec<u32>),
        mut observe: impl FnMut(&[u32], usize),
    ) -> Result<bool> {
        let Some(backwards) = self.backwards else {
            walker.begin(start, measure, memory);
            let mut failing = Wide::ZERO;
            loop {
                if walker.run((self.model, measure, memory), &mut observe)? == Kind::Failed {
                    // Of several halves, one stands for all, drawn by its weight.
                    let is_first = failing.is_zero();
                    failing += walker.weight;
                    if is_first || failing * walker.rng.uniform().into() < walker.weight {
                        failure.clone_from(&walker.state);
                    }
                }
                if !walker.resume() {
                    walker.weight = failing;
                    return Ok(!failing.is_zero());
                }
            }
        };
        let end = match undo_failure(backwards, walker, (measure, memory), failure)? {
            Kind::Internal => walker.run((backwards.0, measure, memory), &mut observe)?,
            end => end,
        };
        Ok(end == Kind::Good)
    }

    /// Shares the cycles out in about `chunks` pieces, or more if they are many.
    fn in_chunks<T: Send>(
        &self,
        chunks: u64,
        draw: impl Fn(&mut Walker, u32) -> Result<T> + Sync,
        merge: impl Fn(T, T) -> Result<T> + Sync,
    ) -> Result<T> {
        let size = self.samples.div_ceil(chunks).clamp(1, 4096).next_multiple_of(BATCHES as u64);
        self.workers.try_sample_by(
            u32::try_from(size).unwrap_or(u32::MAX),
            self.samples,
            |chunk| {
                draw(&mut Walker::new(self.key.quick(chunk.index), self.workers), chunk.samples)
            },
            merge,
        )
    }
}

/// Draws a failure and steps back from it. Gives the kind of state that it came from.
#[inline(always)]
fn undo_failure<M: Model, B: Measure<M>>(
    (reversed, boundary): (&M, &Boundary),
    walker: &mut Walker,
    (measure, memory): (&B, &mut B::Memory),
    failure: &mut Vec<u32>,
) -> Result<Kind> {
    let (last, ways) = boundary.draw(failure, &mut walker.rng);
    walker.begin(failure, measure, memory);
    let undoing_last = |rates: &mut [f64]| {
        for (rate, shift) in rates.iter_mut().zip(reversed.shifts()) {
            *rate = if shift.from == Some(last) { *rate } else { 0.0 };
        }
    };
    let rate = walker.step((reversed, measure, memory), undoing_last, &mut |_, _| ())?;
    walker.weight = walker.weight * ways * rate.into();
    Ok(reversed.kind(&walker.state))
}
