//! Runs of samples, and the tallies that they are boiled down to.

use std::f64::consts::LN_10;

use rarelight_sampling::balance::balanced_ln_weights;
use rarelight_sampling::simd::{Level, Simd, WithSimd};
use rarelight_sampling::stream::StreamKey;
use rarelight_sampling::tally::{BATCHES, Tally, merge_each};
use rarelight_sampling::workers::{Chunk, Workers};
use rarelight_sampling::{BLOCK, Error, Lanes, Result};

use super::light::Light;
use super::line::Line;
use super::steering::{Bias, Steering};

/// About how long a chunk of plain samples should take.
const CHUNK_NANOSECONDS: u64 = 1_000_000;

/// A run of samples from one bias.
pub struct Sampler<'a> {
    /// The line.
    pub line: &'a Line,
    /// The bias to draw from, and then any others that it is balanced against.
    pub biases: &'a [&'a Bias],
    /// The size of the run.
    pub samples: u64,
    /// Its streams.
    pub key: StreamKey,
    /// The instruction set.
    pub level: Level,
}

/// A block of samples that have reached the receiver.
pub(super) struct Block<'a> {
    /// Its place in the run.
    pub index: u64,
    pub penalties_db: &'a [f64],
    pub ln_weights: &'a [f64],
}

pub(super) trait Statistic: Send + Sized {
    /// Whether `span` needs the scores.
    const LEARNS: bool = false;

    /// Sees a block once both of a span's axes are drawn.
    #[inline(always)]
    fn span<S: Simd>(&mut self, _span: usize, _steering: &Steering) {}

    fn take(&mut self, block: &Block);

    fn merge(self, other: Self) -> Self;
}

impl Sampler<'_> {
    /// For each of [`BATCHES`] batches, the tally of the penalties up to the first of the rising
    /// `edges_db`, between each two, and above the last.
    pub fn histogram(&self, edges_db: &[f64], workers: &Workers) -> Result<Vec<Tally>> {
        let bins = edges_db.len() + 1;
        let empty = || Histogram { edges_db, cells: vec![Tally::default(); BATCHES * (bins + 1)] };
        let cells = self.run(workers, empty)?.cells;
        let with_samples = |batch: &[Tally]| merge_each(vec![batch[bins]; bins], batch);
        Ok(cells.chunks(bins + 1).flat_map(with_samples).collect())
    }

    /// Tallies whose weights are Q's relative change and the penalty, each plus its offset.
    pub fn moments(&self, offsets: [f64; 2], workers: &Workers) -> Result<Vec<Tally>> {
        Ok(self.run(workers, || Moments { offsets, tallies: vec![Tally::default(); 2] })?.tallies)
    }

    pub(super) fn run<T: Statistic>(
        &self,
        workers: &Workers,
        empty: impl Fn() -> T + Sync,
    ) -> Result<T> {
        if self.biases.is_empty() || self.biases.iter().any(|b| b.len() != self.line.length()) {
            return Err(Error::Input("a bias needs coefficients for each span".into()));
        }
        let blocks = (CHUNK_NANOSECONDS / self.line.sample_nanoseconds()).div_ceil(BLOCK as u64);
        let blocks = blocks.clamp(1, 64);
        let draw = |chunk: Chunk| {
            let first_block = chunk.index * blocks;
            self.level.run(Kernel {
                sampler: self,
                chunk,
                first_block,
                workers,
                statistic: empty(),
            })
        };
        let chunk_samples = u32::try_from(blocks * BLOCK as u64).unwrap_or(u32::MAX);
        workers.try_sample_by(
            chunk_samples,
            self.samples,
            draw,
            |left, right| Ok(left.merge(right)),
        )
    }
}

struct Kernel<'a, T> {
    sampler: &'a Sampler<'a>,
    chunk: Chunk,
    first_block: u64,
    workers: &'a Workers,
    statistic: T,
}

impl<T: Statistic> WithSimd for Kernel<'_, T> {
    type Output = Result<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) -> Result<T> {
        let Sampler { line, biases, key, .. } = *self.sampler;
        let (mut rng, mut steering) =
            (key.lanes(self.chunk.index), Steering::new(biases, T::LEARNS));
        let samples = self.chunk.samples as usize;
        for (index, start) in (self.first_block..).zip((0..samples).step_by(BLOCK)) {
            let mut light = Light::launched(line);
            for (place, &span) in line.spans.iter().enumerate() {
                self.workers.check()?;
                if line.channels > 1 {
                    steering.draw_pmd::<S>(line, place, &light, &mut rng);
                    light.face::<S>(&steering.axes);
                }
                light.cross_fibre::<S>(line, place);
                steering.draw_pdl::<S>(line, place, &light, &mut rng);
                self.statistic.span::<S>(place, &steering);
                light.amplify::<S>(line, span, &steering.axes);
            }
            let mut ln_weights: Lanes = [0.0; BLOCK];
            balanced_ln_weights::<S>(&steering.finish::<S>(), &mut ln_weights);
            let size = BLOCK.min(samples - start);
            let penalties_db = &light.penalties_db::<S>(line)[..size];
            self.statistic.take(&Block { index, penalties_db, ln_weights: &ln_weights[..size] });
        }
        Ok(self.statistic)
    }
}

struct Histogram<'a> {
    edges_db: &'a [f64],
    /// Each batch's bins, and then a tally that counts its samples once for them all.
    cells: Vec<Tally>,
}

impl Statistic for Histogram<'_> {
    fn take(&mut self, block: &Block) {
        let bins = self.edges_db.len() + 1;
        let batch = usize::try_from(block.index % BATCHES as u64).unwrap_or(0);
        let cells = &mut self.cells[batch * (bins + 1)..];
        for (penalty_db, &ln_weight) in block.penalties_db.iter().zip(block.ln_weights) {
            cells[self.edges_db.partition_point(|edge| edge < penalty_db)].add_hit(ln_weight);
            cells[bins].add_samples(1);
        }
    }

    fn merge(self, other: Self) -> Self {
        Self { cells: merge_each(self.cells, &other.cells), ..self }
    }
}

struct Moments {
    offsets: [f64; 2],
    tallies: Vec<Tally>,
}

impl Statistic for Moments {
    fn take(&mut self, block: &Block) {
        for penalty_db in block.penalties_db {
            let values = [(-penalty_db * LN_10 / 20.0).exp_m1(), *penalty_db];
            for (index, tally) in self.tallies.iter_mut().enumerate() {
                tally.add_samples(1);
                tally.add_hit((values[index] + self.offsets[index]).ln());
            }
        }
    }

    fn merge(self, other: Self) -> Self {
        Self { tallies: merge_each(self.tallies, &other.tallies), ..self }
    }
}
