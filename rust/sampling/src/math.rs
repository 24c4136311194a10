//! Elementary functions without branches or table look-ups, so that loops over them vectorise.
//!
//! Each reduces its argument and sums a Taylor series; the errors are a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E};

use crate::simd::Simd;

/// Adding this rounds a number below 2^51 to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts, the first short enough that its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// The coefficients `sign^k / (first + k step)!`.
pub const fn taylor<const TERMS: usize>(first: u32, step: u32, sign: f64) -> [f64; TERMS] {
    let mut coefficients = [0.0; TERMS];
    let (mut term, mut order, mut next, mut k) = (1.0, 0, first, 0);
    while k < TERMS {
        while order < next {
            order += 1;
            term /= order as f64;
        }
        coefficients[k] = term;
        term *= sign;
        next += step;
        k += 1;
    }
    coefficients
}

/// `a b + c`, fused where the hardware can: elsewhere fusing is a slow library call.
#[inline(always)]
pub fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

/// The larger of two numbers in one instruction; `b` if `a` is NaN.
#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers in one instruction; `b` if `a` is NaN.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The integer nearest to `x`, for `x` from 0 to 2^32. A cast would not vectorise.
#[inline(always)]
#[expect(clippy::cast_possible_truncation, reason = "the low bits are the integer")]
pub fn nearest_u32(x: f64) -> u32 {
    (x + ROUNDER).to_bits() as u32
}

/// The polynomial with these coefficients, the constant one first.
#[inline(always)]
pub fn polynomial<S: Simd, const TERMS: usize>(x: f64, coefficients: [f64; TERMS]) -> f64 {
    let mut sum = coefficients[TERMS - 1];
    // An inclusive range here would not unroll, and the loop around this one would stay scalar.
    for k in 1..TERMS {
        sum = fma::<S>(sum, x, coefficients[TERMS - 1 - k]);
    }
    sum
}

/// The sine and cosine of an angle in whole turns.
#[inline(always)]
pub fn sin_cos_turns<S: Simd>(turns: f64) -> (f64, f64) {
    let rounded = fma::<S>(turns, 4.0, ROUNDER);
    let quadrant = rounded.to_bits();
    let x = fma::<S>(turns, 4.0, ROUNDER - rounded) * FRAC_PI_2;
    let sin = x * polynomial::<S, 8>(x * x, const { taylor(1, 2, -1.0) });
    let cos = polynomial::<S, 9>(x * x, const { taylor(0, 2, -1.0) });
    let (sin, cos) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, sin) };
    let flip = |value: f64, quadrant: u64| f64::from_bits(value.to_bits() ^ (quadrant >> 1 << 63));
    (flip(sin, quadrant), flip(cos, quadrant + 1))
}

/// `e^x`: zero below -708, and held at `e^709` above 709.
#[inline(always)]
pub fn exp<S: Simd>(x: f64) -> f64 {
    // Underflowing lanes compute e^0, as subnormal products stall the processor.
    let in_range = x > -708.0;
    let x = if in_range { min(x, 709.0) } else { 0.0 };
    let rounded = fma::<S>(x, LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let rest = fma::<S>(exponent, -LN_2_LOW, fma::<S>(exponent, -LN_2_HIGH, x));
    let mantissa = polynomial::<S, 13>(rest, const { taylor(0, 1, 1.0) });
    let value = f64::from_bits(mantissa.to_bits().wrapping_add(rounded.to_bits() << 52));
    if in_range { value } else { 0.0 }
}

/// The natural logarithm of a positive, normal number.
#[inline(always)]
pub fn ln<S: Simd>(x: f64) -> f64 {
    const ATANH: [f64; 10] = {
        let mut coefficients = [0.0; 10];
        let mut k = 0_u32;
        while k < 10 {
            coefficients[k as usize] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        coefficients
    };
    // Shifted so that the mantissa falls between 1/√2 and √2.
    let shifted = x.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() + (shifted >> 52)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & (u64::MAX >> 12)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    fma::<S>(exponent, LN_2, ratio * polynomial::<S, 10>(ratio * ratio, ATANH))
}

/// Neumaier's sum, whose error does not grow with the number of terms.
pub fn compensated_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0_f64, 0.0);
    for term in terms {
        let next = sum + term;
        lost += if sum.abs() >= term.abs() { (sum - next) + term } else { (term - next) + sum };
        sum = next;
    }
    sum + lost
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::{collection::vec, prelude::*};

    use super::*;
    use crate::simd::{Level, WithSimd};

    #[derive(Clone, Copy)]
    enum Function {
        Sin,
        Cos,
        Exp,
        Ln,
    }

    struct Apply(Function, Vec<f64>);

    impl WithSimd for Apply {
        type Output = Vec<f64>;

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) -> Vec<f64> {
            for x in &mut self.1 {
                *x = match self.0 {
                    Function::Sin => sin_cos_turns::<S>(*x).0,
                    Function::Cos => sin_cos_turns::<S>(*x).1,
                    Function::Exp => exp::<S>(*x),
                    Function::Ln => ln::<S>(*x),
                };
            }
            self.1
        }
    }

    fn check(function: Function, inputs: &[f64], reference: fn(f64) -> f64, floor: f64) {
        for (name, level) in Level::available() {
            for (x, got) in inputs.iter().zip(level.run(Apply(function, inputs.to_vec()))) {
                let want = reference(*x);
                let allowed = 1e-15 * want.abs() + floor;
                assert!((got - want).abs() <= allowed, "{name} at {x}: {got}, not {want}");
            }
        }
    }

    proptest! {
        #[test]
        fn sine_and_cosine_match_the_standard_library(turns in vec(-3.0..3.0, 1..150)) {
            check(Function::Sin, &turns, |t| (TAU * (t - t.round())).sin(), 5e-16);
            check(Function::Cos, &turns, |t| (TAU * (t - t.round())).cos(), 5e-16);
        }

        #[test]
        fn exponential_matches_the_standard_library(x in vec(-707.9..709.0, 1..150)) {
            check(Function::Exp, &x, f64::exp, 0.0);
        }

        #[test]
        fn logarithm_matches_the_standard_library(
            powers in vec(prop_oneof![-700.0..700.0, -1.0..1.0, -1e-9..1e-9], 1..150)
        ) {
            let x: Vec<f64> = powers.into_iter().map(f64::exp).collect();
            check(Function::Ln, &x, f64::ln, 0.0);
        }
    }

    #[test]
    fn exponential_underflows_to_zero() {
        check(Function::Exp, &[f64::NEG_INFINITY, -1e9, -708.5], |_| 0.0, 0.0);
    }
}
