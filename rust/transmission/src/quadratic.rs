//! The tail of a Hermitian form in Gaussian noise, to full relative accuracy.
//!
//! The variable is `Σ gain |√snr + w|²` over independent unit complex normals `w`, and as many more
//! without signal in a second polarization. Its tail is the inverse Laplace transform of a closed
//! form, taken along a hyperbola through the saddle point.

use std::f64::consts::PI;

use crate::Complex;

const STEP: f64 = 0.1;
const MAX_NODES: u32 = 400;
/// How far the path leans to one side, where an oscillating integrand decays sooner.
const LEAN: f64 = 0.4;

#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub gain: f64,
    pub snr: f64,
}

/// The event that the variable exceeds `threshold`.
pub(crate) struct Tail<'a> {
    terms: &'a [Term],
    polarizations: i32,
    threshold: f64,
    saddle: f64,
    /// The scale on which the integrand falls off.
    width: f64,
    /// The logarithm of Chernoff's bound.
    pub ln_bound: f64,
}

impl<'a> Tail<'a> {
    /// `None` if the event cannot happen.
    pub fn new(terms: &'a [Term], polarizations: i32, threshold: f64) -> Option<Self> {
        let order = f64::from(polarizations);
        let largest = terms.iter().fold(0.0_f64, |largest, term| largest.max(term.gain));
        if largest == 0.0 && threshold >= 0.0 {
            return None;
        }
        // The first two derivatives of the integrand's logarithm, which is convex.
        let slopes = |s: f64| {
            terms.iter().fold((-threshold - 1.0 / s, 1.0 / (s * s)), |(first, second), term| {
                let inverse = (1.0 - term.gain * s).recip();
                let (gain, snr) = (term.gain * inverse, term.snr * inverse);
                (first + gain * (snr + order), second + gain * gain * (2.0 * snr + order))
            })
        };
        let strongest =
            terms.iter().fold(0.0_f64, |strongest, term| strongest.max(term.gain.abs()));
        let (mut low, mut high, mut saddle) = (0.0, largest.recip(), 0.5 / strongest);
        let mut curvature = 1.0;
        for _ in 0..200 {
            let slope;
            (slope, curvature) = slopes(saddle);
            // Any point serves, and one within a small part of the width serves as well.
            if slope * slope < 1e-4 * curvature {
                break;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = saddle;
            let next = saddle - slope / curvature;
            saddle = if low < next && next < high { next } else { f64::midpoint(low, high) };
        }
        let ln_moment = |term: &Term| {
            let share = term.gain * saddle;
            term.snr * share / (1.0 - share) - order * (-share).ln_1p()
        };
        let ln_bound = terms.iter().map(ln_moment).sum::<f64>() - saddle * threshold;
        Some(Self {
            terms,
            polarizations,
            threshold,
            saddle,
            width: curvature.sqrt().recip(),
            ln_bound,
        })
    }

    /// The logarithms of the event's probability, and of the density at the threshold.
    pub fn ln_chance_and_density(&self) -> (f64, f64) {
        // The steepest descent bends as the third derivative says; far out, as the threshold does.
        let skew = self.terms.iter().fold(-self.saddle.powi(-3), |skew, term| {
            let inverse = (1.0 - term.gain * self.saddle).recip();
            let weight = 3.0 * term.snr * inverse + f64::from(self.polarizations);
            skew + (term.gain * inverse).powi(3) * weight
        });
        let leans = [LEAN.copysign(skew), LEAN.copysign(self.threshold), 0.0];
        let (chance, density) =
            leans.into_iter().find_map(|lean| self.integrals(lean)).unwrap_or_default();
        let ln = |value: f64| self.ln_bound + value.max(f64::MIN_POSITIVE).ln();
        (ln(chance).min(0.0), ln(density))
    }

    /// Both, over the bound. `None` if the path meets growth, which an upright one never does.
    fn integrals(&self, lean: f64) -> Option<(f64, f64)> {
        let (mut chance, mut density) = (0.5 / self.saddle, 0.5);
        for node in 1..MAX_NODES {
            let (sinh, cosh) = ((STEP * f64::from(node)).sinh(), (STEP * f64::from(node)).cosh());
            let shift = Complex::new(lean * (cosh - 1.0), sinh) * self.width;
            let (mut exponent, mut factor) = (-shift * self.threshold, Complex::ONE);
            for term in self.terms {
                let room = 1.0 - term.gain * self.saddle;
                let inverse = (room - shift * term.gain).inv();
                exponent += shift * inverse * (term.snr * term.gain / room);
                factor *= inverse * room;
            }
            let moment = exponent.exp() * factor.powi(self.polarizations);
            if moment.norm_sqr() > 100.0 || moment.is_nan() {
                return None;
            }
            let along = moment * Complex::new(cosh, -lean * sinh);
            let term = along / (self.saddle + shift);
            (chance, density) = (chance + term.re, density + along.re);
            if term.norm_sqr() < (1e-12 * chance).powi(2) {
                break;
            }
        }
        let scale = self.width * STEP / PI;
        Some((chance * scale, density * scale))
    }
}
