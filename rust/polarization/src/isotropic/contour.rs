//! The tail of a total PDL as an integral of its transform, up a line through the saddle point.
//!
//! For many elements the integrand dies away so fast that a few dozen points of the trapezoidal
//! rule do. The images that the rule adds, the part left out and the rounding are each bounded.

use std::f64::consts::{FRAC_PI_2, PI};

use num_complex::Complex64;
use rarelight_sampling::math::compensated_sum;

use super::density::saddle_point;

/// With more points than this, convolving the elements is the quicker.
const MOST_POINTS: f64 = 3000.0;

/// Elements of one size.
struct Kind {
    count: i32,
    length: f64,
    /// The hyperbolic cotangent of its length times the tilt.
    coth: f64,
}

/// The logarithm of `2 sinh(L) f(L) + 2 ∫ cosh(x) f(x)` over `exp(L)`, if the integral reaches a
/// relative `tolerance`. The `widths`, in order, sum to 2; lengths are in `unit` nepers.
pub(super) fn ln_tail(
    widths: &[f64],
    (limit, depth): (f64, f64),
    unit: f64,
    tolerance: f64,
) -> Option<f64> {
    let deviation = |tilt: f64| {
        let variance = |width: &f64| width * width / (12.0 + (tilt * width).powi(2));
        widths.iter().map(variance).sum::<f64>().sqrt()
    };
    let tilt = saddle_point(widths, depth).max(unit + deviation(unit).recip());
    let spread = deviation(tilt);
    let kinds: Vec<Kind> = (widths.chunk_by(|a, b| a.total_cmp(b).is_eq()))
        .map(|same| Kind {
            count: i32::try_from(same.len()).unwrap_or(i32::MAX),
            length: same[0] / 2.0,
            coth: (tilt * same[0] / 2.0).tanh().recip(),
        })
        .collect();
    let ln_kind = |kind: &Kind| {
        let x = 2.0 * tilt * kind.length;
        f64::from(kind.count) * (-(-x).exp_m1() / x).ln()
    };
    let ln_scale = compensated_sum(kinds.iter().map(ln_kind).chain([tilt * depth]));
    let nepers = unit * limit;
    let (edge, mirrored) = (-(-2.0 * nepers).exp_m1() / unit, (-2.0 * nepers).exp());
    let kernel = |s: Complex64| edge + (s - unit).inv() + mirrored / (s + unit);
    let peak = kernel(tilt.into()).re;

    // The errors are weighed against a value that the sum must then prove to pass.
    let least = 0.02 * peak / spread;
    let allowed = tolerance * least / 4.0;
    // Images on the right vanish. Those on the left are at most a density's or a mean's size.
    let ln_images = (4.0 + 4.0 / widths.last()?).ln() + unit;
    let period = depth.max((ln_images - ln_scale - allowed.ln()) / (tilt - unit));
    let step = 2.0 * PI / period;
    let mut reach = 4.0 / spread;
    while reach < MOST_POINTS * step && peak * remainder(&kinds, tilt, reach) > PI * allowed {
        reach *= 1.3;
    }
    if widths.len() < 4 || reach >= MOST_POINTS * step {
        return None;
    }

    let (mut sum, mut rounding) = (peak / 2.0, 0.0);
    for t in (1..).map(|k| f64::from(k) * step).take_while(|&t| t < reach + step) {
        let s = Complex64::new(tilt, t);
        let shrink = tilt / s;
        let factor = |kind: &Kind| {
            let (sin, cos) = (t * kind.length).sin_cos();
            (Complex64::new(cos, kind.coth * sin) * shrink).powi(kind.count)
        };
        let term = kinds.iter().map(factor).product::<Complex64>() * kernel(s);
        sum += (term * Complex64::cis(-t * limit)).re;
        rounding += 2.0 * f64::EPSILON * t * term.l1_norm();
    }
    let value = sum * step / PI;
    (value >= least && rounding < tolerance * sum / 4.0).then(|| value.ln() + ln_scale)
}

/// A bound on the integral of the transform's modulus from `start` on, over its value at zero.
fn remainder(kinds: &[Kind], tilt: f64, start: f64) -> f64 {
    // It falls, so each octave is at most its width times its start.
    let envelope = |t: f64| -> f64 {
        let squared = |kind: &Kind| {
            let sin = (t * kind.length).min(FRAC_PI_2).sin();
            let growth = 1.0 + (kind.coth * kind.coth - 1.0) * sin * sin;
            (growth / (1.0 + (t / tilt).powi(2))).powi(kind.count)
        };
        kinds.iter().map(squared).product::<f64>().sqrt()
    };
    let mut total = 0.0;
    for t in (0..12).map(|octave| start * 2.0_f64.powi(octave)) {
        let octave = t * envelope(t);
        total += octave;
        // Once four elements fall as 1/t, each later octave is under half the last.
        let falling = kinds.iter().filter(|kind| t * kind.length >= FRAC_PI_2 && t >= 2.0 * tilt);
        if falling.map(|kind| kind.count).sum::<i32>() >= 4 {
            return total + octave;
        }
    }
    f64::INFINITY
}
