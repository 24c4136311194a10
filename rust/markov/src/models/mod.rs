//! The kinds of model, behind one trait.

mod alias;
mod chain;
mod jackson;
mod repairable;
mod ticks;

use rarelight_sampling::stream::QuickRng;

pub use chain::Chain;
pub use jackson::Jackson;
pub use repairable::{ComponentType, Repair, Repairable};

/// What a state means to the user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A cycle ends well here.
    Good,
    /// Neither good nor failed.
    Internal,
    /// The system is down.
    Failed,
}

/// A Markov chain that makes its transitions when asked. A state is a short list of counts.
pub trait Model: Sync {
    /// Where the chain starts.
    fn start(&self) -> Vec<u32>;

    /// What a state means.
    fn kind(&self, state: &[u32]) -> Kind;

    /// Replaces `rates` by the rate of each jump from a state.
    ///
    /// Rates may be zero, and several jumps may lead to one state.
    fn rates(&self, state: &[u32], rates: &mut Vec<f64>);

    /// Makes a jump whose rate is above zero.
    #[inline(always)]
    fn jump(&self, state: &mut [u32], jump: usize) {
        let Shift { from, to } = self.shifts()[jump];
        if let Some(from) = from {
            state[from] -= 1;
        }
        if let Some(to) = to {
            state[to] += 1;
        }
    }

    /// What each jump does, in a model where that is the same in every state.
    fn shifts(&self) -> &[Shift] {
        &[]
    }

    /// Whether the rates depend only on which counts are zero.
    fn has_faces(&self) -> bool {
        false
    }

    /// No fewer jumps than this lead to a failure.
    fn distance(&self, state: &[u32]) -> u32 {
        (self.kind(state) != Kind::Failed).into()
    }

    /// One count's share of the blame for a failed state. The shares add up to one.
    fn blame(&self, _state: &[u32], count: usize) -> f64 {
        (count == 0).into()
    }

    /// A quick way to make some of the chain's own jumps, and their number. It may make none.
    ///
    /// It jumps only from internal states at a distance above `reach`.
    fn wander(&self, _state: &mut [u32], _reach: u32, _rng: &mut QuickRng) -> u64 {
        0
    }

    /// Whether time moves in steps, and the rates, self-loops among them, are probabilities.
    fn is_discrete(&self) -> bool {
        false
    }

    /// A rough logarithm of the time spent in a state, up to a constant.
    ///
    /// It only steers the solvers, which then leave out states that prove to matter too little.
    /// A model that guesses must fail no later, on average, from any state than from its start.
    fn ln_guess(&self, _state: &[u32]) -> Option<f64> {
        None
    }
}

/// One count taken from `from` and one added to `to`. `None` is the outside.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "see above")]
pub struct Shift {
    pub from: Option<usize>,
    pub to: Option<usize>,
}

/// Room in which to list a state's moves.
#[derive(Default)]
pub(crate) struct Moves {
    rates: Vec<f64>,
    next: Vec<u32>,
}

impl Moves {
    /// Calls `visit(next state, rate)` for each rate above zero.
    #[inline]
    pub fn each(&mut self, model: &impl Model, state: &[u32], mut visit: impl FnMut(&[u32], f64)) {
        model.rates(state, &mut self.rates);
        for (jump, &rate) in self.rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
            visit(after(model, state, jump, &mut self.next), rate);
        }
    }
}

/// The state after a jump, made in `next`.
#[inline]
pub(crate) fn after<'a>(
    model: &impl Model,
    state: &[u32],
    jump: usize,
    next: &'a mut Vec<u32>,
) -> &'a [u32] {
    next.clear();
    next.extend_from_slice(state);
    model.jump(next, jump);
    next
}
