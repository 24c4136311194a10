//! Direct detection in white optical noise, with no Gaussian approximation.
//!
//! Each decision is a Hermitian form in a window of the field's samples, which comes diagonalised.

use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use crate::quadratic::{Tail, Term};
use crate::{Complex, number};

/// A symbol whose bound is this far below the worst one's, in the logarithm, is left out.
const LN_NEGLIGIBLE: f64 = -40.0;
/// The threshold is the best when the densities of the two levels there are this near in logarithm.
const LN_BALANCED: f64 = 1e-4;

/// One decision a symbol.
#[derive(Debug, Clone)]
pub struct Branch {
    /// The form's eigenvalues.
    pub gains: Vec<f64>,
    /// A row for each, which projects a window onto its eigenvector.
    pub modes: Vec<Complex>,
    /// Whether each symbol's decision should be above the threshold.
    pub bits: Vec<bool>,
}

/// The window of symbol `k` begins at its first sample, and runs on round the end of the field.
#[derive(Debug, Clone)]
pub struct Receiver {
    /// The samples that it takes of the whole field.
    pub samples: usize,
    /// Its decisions.
    pub branches: Vec<Branch>,
    /// Two, unless a polarizer takes out the noise across the signal.
    pub polarizations: i32,
    /// Whether the threshold is the best one, or else zero.
    pub best_threshold: bool,
}

/// A decision's terms, turned so that too large a value is an error.
struct Decision {
    terms: Vec<Term>,
    bit: bool,
}

impl Receiver {
    /// Refuses parts that do not fit together.
    pub fn check(&self) -> Result<()> {
        let fits = |branch: &Branch| {
            !(branch.gains.is_empty() || branch.modes.is_empty() || branch.bits.is_empty())
                && branch.modes.len().is_multiple_of(branch.gains.len())
                && self.samples.is_multiple_of(branch.bits.len())
        };
        let sound = self.samples > 0 && !self.branches.is_empty() && self.branches.iter().all(fits);
        if sound { Ok(()) } else { Err(Error::Input("the receiver's parts do not fit".into())) }
    }

    /// The logarithm of the bit error ratio, for a field in units of one sample's noise.
    pub(crate) fn ln_ber(&self, field: &[Complex], workers: &Workers) -> Result<f64> {
        let decisions: Vec<Decision> =
            self.branches.iter().flat_map(|b| decisions(b, field)).collect();
        let errors = |threshold: f64| workers.check().map(|()| self.errors(&decisions, threshold));
        if !self.best_threshold {
            return Ok(errors(0.0)?.0);
        }
        let level = |bit: bool| {
            let mean = |term: &Term| term.gain * (term.snr + f64::from(self.polarizations));
            let own: Vec<_> = decisions.iter().filter(|decision| decision.bit == bit).collect();
            own.iter().flat_map(|decision| &decision.terms).map(mean).sum::<f64>().abs()
                / number(own.len())
        };
        // The Illinois rule, between the mean levels.
        let (mut far, mut near) = (level(false), level(true));
        let ((far_ber, mut far_gap), (near_ber, mut near_gap)) = (errors(far)?, errors(near)?);
        let mut best = far_ber.min(near_ber);
        for _ in 0..60 {
            if far_gap * near_gap >= 0.0 || near_gap.abs() < LN_BALANCED {
                break;
            }
            let secant = near - near_gap * (near - far) / (near_gap - far_gap);
            let next = if secant.is_finite() { secant } else { f64::midpoint(near, far) };
            let (ln_ber, gap) = errors(next)?;
            best = best.min(ln_ber);
            (far, far_gap) =
                if gap * near_gap < 0.0 { (near, near_gap) } else { (far, far_gap / 2.0) };
            (near, near_gap) = (next, gap);
        }
        Ok(best)
    }

    /// The logarithm of the error ratio, and that of the ones' density over the zeros'.
    fn errors(&self, decisions: &[Decision], threshold: f64) -> (f64, f64) {
        let [zeros, ones] = [false, true].map(|bit| {
            let own = decisions.iter().filter(|decision| decision.bit == bit);
            let limit = if bit { -threshold } else { threshold };
            let tails: Vec<Tail> =
                own.filter_map(|d| Tail::new(&d.terms, self.polarizations, limit)).collect();
            let worst =
                tails.iter().fold(f64::NEG_INFINITY, |worst, tail| worst.max(tail.ln_bound));
            let counted = tails.iter().filter(|tail| tail.ln_bound >= worst + LN_NEGLIGIBLE);
            counted.map(Tail::ln_chance_and_density).fold((f64::MIN, f64::MIN), |sums, terms| {
                (ln_sum(sums.0, terms.0), ln_sum(sums.1, terms.1))
            })
        });
        (ln_sum(zeros.0, ones.0) - number(decisions.len()).ln(), ones.1 - zeros.1)
    }
}

fn decisions(branch: &Branch, field: &[Complex]) -> Vec<Decision> {
    let (window, per_symbol) =
        (branch.modes.len() / branch.gains.len(), field.len() / branch.bits.len());
    let wrapped: Vec<Complex> = field.iter().cycle().take(field.len() + window).copied().collect();
    let decision = |(symbol, &bit): (usize, &bool)| {
        let term = |(&gain, mode): (&f64, &[Complex])| {
            let samples = &wrapped[symbol * per_symbol..];
            let projection: Complex = mode.iter().zip(samples).map(|(a, b)| a * b).sum();
            Term { gain: if bit { -gain } else { gain }, snr: projection.norm_sqr() }
        };
        Decision {
            terms: branch.gains.iter().zip(branch.modes.chunks(window)).map(term).collect(),
            bit,
        }
    };
    branch.bits.iter().enumerate().map(decision).collect()
}

fn ln_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}
