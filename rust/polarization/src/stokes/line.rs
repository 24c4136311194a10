//! A line as seen from one of its channels.

use std::f64::consts::LN_10;

use rarelight_sampling::{Error, Result};

/// A fibre and the amplifier after it.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    /// The angle by which PMD turns a channel against its neighbour.
    pub twist_rad: f64,
    /// Half the logarithm of the PDL's power ratio.
    pub pdl_nepers: f64,
    /// The same of the PDG for fully polarized light, up to 1.2.
    pub pdg_nepers: f64,
}

/// What one span's PMD does to one channel, against another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Twist {
    pub sin: f64,
    pub cos: f64,
    /// For how many spans from here on the two are expected to keep their angle.
    pub memory: f64,
}

/// The spans, the channels and the receiver of the target channel.
#[derive(Debug, Clone)]
pub struct Line {
    pub(super) spans: Vec<Span>,
    pub(super) channels: usize,
    /// The noise that each amplifier adds to each channel.
    pub(super) noise: f64,
    pub(super) snr: f64,
    target: usize,
    peak_ratio: f64,
    twists: Vec<Twist>,
}

#[expect(clippy::cast_precision_loss, reason = "counts of spans and channels")]
impl Line {
    /// `snr` is the one at the end of the line without PDL and PDG.
    pub fn new(
        spans: Vec<Span>,
        channels: usize,
        target: usize,
        snr: f64,
        peak_ratio: f64,
    ) -> Result<Self> {
        if spans.is_empty() || target >= channels {
            return Err(Error::Input("a line needs a span, and the channel asked for".into()));
        }
        let mut twists = vec![Twist { sin: 0.0, cos: 1.0, memory: 0.0 }; channels * spans.len()];
        for offset in 1..channels {
            let mut later = 0.0;
            for (index, span) in spans.iter().enumerate().rev() {
                let (sin, cos) = (offset as f64 * span.twist_rad).sin_cos();
                let memory = 1.0 + later;
                twists[index * channels + offset] = Twist { sin, cos, memory };
                later = memory * (1.0 + 2.0 * cos) / 3.0;
            }
        }
        let noise = (snr.recip().ln_1p() / spans.len() as f64).exp_m1();
        Ok(Self { spans, channels, noise, snr, target, peak_ratio, twists })
    }

    /// The number of spans.
    pub fn length(&self) -> usize {
        self.spans.len()
    }

    /// About how long a plain sample takes.
    pub fn sample_nanoseconds(&self) -> u64 {
        (self.spans.len() * (self.channels + 12)) as u64
    }

    /// The power of all the channels together, which each amplifier restores.
    pub(super) fn power(&self) -> f64 {
        self.channels as f64
    }

    /// The twist in a span of a channel against the one `offset` places below it.
    #[inline(always)]
    pub(super) fn twist_at(&self, span: usize, offset: usize) -> Twist {
        self.twists[span * self.channels + offset]
    }

    /// That of a channel against the target.
    #[inline(always)]
    pub(super) fn twist(&self, span: usize, channel: usize) -> Twist {
        let twist = self.twist_at(span, channel.abs_diff(self.target));
        Twist { sin: if channel < self.target { -twist.sin } else { twist.sin }, ..twist }
    }

    /// The penalty of Q at a signal-to-noise ratio.
    pub fn penalty_db(&self, snr: f64) -> f64 {
        let q = |x: f64| x / (1.0 + (1.0 + 2.0 * x).sqrt());
        20.0 / LN_10 * (q(self.peak_ratio * self.snr) / q(self.peak_ratio * snr)).ln()
    }
}
