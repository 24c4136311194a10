//! One step of the cross-entropy method: how the bias should change to favour the worst samples.

use rarelight_sampling::math::fma;
use rarelight_sampling::simd::Simd;
use rarelight_sampling::tally::Tally;
use rarelight_sampling::workers::Workers;
use rarelight_sampling::{BLOCK, Error, Lanes, Result};

use super::features::{FEATURES, PDL_PULL, PMD_PULL, PMD_STRETCH, STRETCHES};
use super::sampler::{Block, Sampler, Statistic};
use super::steering::Steering;

/// No member of the elite weighs more than the one of this rank, so no step follows one sample.
const CLIPPED: usize = 4;

/// How far one step may go. The elite takes in samples until all three are satisfied.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    /// The fewest members.
    pub members: usize,
    /// Every sample with a larger penalty is a member.
    pub margin_db: f64,
    /// The logarithm of the least probability of the elite.
    pub ln_probability: f64,
}

/// The samples with the largest penalties.
#[derive(Debug, Clone)]
pub struct Elite {
    /// Whether the margin or the probability decided its size.
    pub arrived: bool,
    /// The smallest penalty in it, or the margin if that is smaller.
    pub level_db: f64,
    /// The logarithm of its probability.
    pub ln_probability: f64,
    /// How many equally weighted members it is worth.
    pub effective: f64,
    /// The smallest and largest penalties of all the samples.
    pub range_db: (f64, f64),
    /// For each segment of the line and each feature, its mean gradient of the log-density.
    pub gradient: Vec<f64>,
    /// For each segment, the Fisher information of the features.
    pub information: Vec<f64>,
}

impl Sampler<'_> {
    /// Span `n` of `N` is in segment `n segments / N`.
    #[expect(clippy::cast_precision_loss, reason = "a count of samples")]
    pub fn elite(&self, segments: usize, reach: Reach, workers: &Workers) -> Result<Elite> {
        if segments == 0 || self.samples == 0 || !self.samples.is_multiple_of(BLOCK as u64) {
            return Err(Error::Input(
                "an elite needs segments, and whole blocks of samples".into(),
            ));
        }
        let empty = || Scores {
            spans: self.line.length(),
            sums: vec![[0.0; BLOCK]; segments * FEATURES],
            products: vec![[[0.0; BLOCK]; FEATURES]; FEATURES],
            information: vec![0.0; segments * FEATURES * FEATURES],
            samples: Vec::new(),
        };
        let Scores { mut samples, mut information, .. } = self.run(workers, empty)?;
        samples.sort_by(|a, b| b.penalty_db.total_cmp(&a.penalty_db));
        let count = samples.len() as f64;
        for entry in &mut information {
            *entry /= count;
        }

        let (mut weights, mut size) = (Tally::default(), 0);
        for sample in &samples {
            let rare = weights.ln_sum() - count.ln() < reach.ln_probability;
            if size >= reach.members.max(1) && sample.penalty_db <= reach.margin_db && !rare {
                break;
            }
            weights.add_hit(sample.ln_weight);
            size += 1;
        }
        let (gradient, effective) = mean_scores(&samples[..size]);
        Ok(Elite {
            arrived: size > reach.members,
            level_db: samples[size - 1].penalty_db.min(reach.margin_db),
            ln_probability: weights.ln_sum() - count.ln(),
            effective,
            range_db: (samples[samples.len() - 1].penalty_db, samples[0].penalty_db),
            gradient,
            information,
        })
    }
}

/// The weighted mean of the members' scores, and their effective number.
fn mean_scores(members: &[Sample]) -> (Vec<f64>, f64) {
    let mut ln_weights: Vec<f64> = members.iter().map(|member| member.ln_weight).collect();
    ln_weights.sort_by(|a, b| b.total_cmp(a));
    let ln_most = ln_weights[CLIPPED.min(members.len()) - 1];
    let (mut mean, mut sum, mut squares) = (vec![0.0; members[0].scores.len()], 0.0, 0.0);
    for member in members {
        let weight = (member.ln_weight - ln_most).min(0.0).exp();
        sum += weight;
        squares += weight * weight;
        for (mean, score) in mean.iter_mut().zip(&member.scores) {
            *mean += weight * score;
        }
    }
    (mean.iter().map(|total| total / sum).collect(), sum * sum / squares)
}

struct Sample {
    penalty_db: f64,
    ln_weight: f64,
    scores: Vec<f64>,
}

struct Scores {
    spans: usize,
    /// The block's score for each segment and feature.
    sums: Vec<Lanes>,
    /// The products of its scores in the spans of the current segment.
    products: Vec<[Lanes; FEATURES]>,
    information: Vec<f64>,
    samples: Vec<Sample>,
}

impl Statistic for Scores {
    const LEARNS: bool = true;

    #[inline(always)]
    fn span<S: Simd>(&mut self, span: usize, steering: &Steering) {
        let segments = self.sums.len() / FEATURES;
        let segment = span * segments / self.spans;
        let ends = (span + 1) * segments / self.spans > segment;
        let mut scores = [[0.0; BLOCK]; FEATURES];
        for (part, group) in [PDL_PULL, PMD_PULL, PMD_STRETCH].into_iter().enumerate() {
            for row in group.clone() {
                let (values, gradients) = (&steering.features.values, &steering.scores);
                for lane in 0..BLOCK {
                    scores[row][lane] = values[row].get(lane).dot(gradients[part].get(lane));
                }
                if group == PMD_STRETCH {
                    for lane in 0..BLOCK {
                        let off = values[row + STRETCHES].get(lane);
                        scores[row][lane] += off.dot(gradients[part + 1].get(lane));
                    }
                }
                let sum = &mut self.sums[segment * FEATURES + row];
                for lane in 0..BLOCK {
                    sum[lane] += scores[row][lane];
                }
                for column in group.start..=row {
                    let product = &mut self.products[row][column];
                    for lane in 0..BLOCK {
                        product[lane] =
                            fma::<S>(scores[row][lane], scores[column][lane], product[lane]);
                    }
                    if ends {
                        let matrix = &mut self.information[segment * FEATURES * FEATURES..];
                        matrix[row * FEATURES + column] += product.iter().sum::<f64>();
                        matrix[column * FEATURES + row] = matrix[row * FEATURES + column];
                        product.fill(0.0);
                    }
                }
            }
        }
    }

    fn take(&mut self, block: &Block) {
        for (lane, &penalty_db) in block.penalties_db.iter().enumerate() {
            let scores = self.sums.iter().map(|sum| sum[lane]).collect();
            self.samples.push(Sample { penalty_db, ln_weight: block.ln_weights[lane], scores });
        }
        self.sums.fill([0.0; BLOCK]);
    }

    fn merge(mut self, other: Self) -> Self {
        self.samples.extend(other.samples);
        for (entry, more) in self.information.iter_mut().zip(other.information) {
            *entry += more;
        }
        self
    }
}
