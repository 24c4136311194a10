//! What a change of measure must offer.

use rarelight_sampling::stream::QuickRng;

use crate::models::{Kind, Model};

/// The probabilities by which paths are drawn, in place of the chain's own.
pub trait Measure<M: Model>: Sync {
    /// What it keeps during a path.
    type Memory: Default;

    /// Begins a path, and gives its first weight.
    fn begin(&self, _start: &[u32], _memory: &mut Self::Memory, _rng: &mut QuickRng) -> f64 {
        1.0
    }

    /// The distance from failure beyond which it changes nothing, if there is one.
    fn reach(&self) -> Option<u32> {
        None
    }

    /// What a state means to the present path.
    fn kind(&self, model: &M, state: &[u32], _memory: &Self::Memory) -> Kind {
        model.kind(state)
    }

    /// The count whose share of the downtime the present path scores; `None` for all of it.
    fn blamed(&self, _memory: &Self::Memory) -> Option<usize> {
        None
    }

    /// Turns the chances of the jumps into numbers proportional to its own. A zero must stay zero,
    /// and only a jump after which the path would score nothing may become zero.
    fn tilt(&self, model: &M, state: &[u32], chances: &mut [f64], memory: &mut Self::Memory);

    /// A jump and its likelihood ratio, if it has a quicker way to draw them than by `tilt`.
    #[inline(always)]
    fn draw(
        &self,
        _model: &M,
        _state: &[u32],
        _memory: &mut Self::Memory,
        _rng: &mut QuickRng,
    ) -> Option<(usize, f64)> {
        None
    }

    /// Hears of a jump, the state that it led to and its likelihood ratio. Gives the change in the
    /// logarithm of the path's promise: its expected score over what that was at first.
    fn took(&self, _jump: usize, _state: &[u32], _ratio: f64, _memory: &mut Self::Memory) -> f64 {
        0.0
    }

    /// The logarithms of the promise below which a path plays Russian roulette, and above which it
    /// is split in two. Neither biases the score.
    fn window(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}

/// The chain's own probabilities.
pub struct Plain;

impl<M: Model> Measure<M> for Plain {
    type Memory = ();

    fn reach(&self) -> Option<u32> {
        Some(0)
    }

    fn tilt(&self, _: &M, _: &[u32], _: &mut [f64], (): &mut ()) {}
}
