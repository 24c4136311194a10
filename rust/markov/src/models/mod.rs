//! The kinds of model, behind one trait.

mod chain;
mod jackson;
mod repairable;

pub use chain::Chain;
pub use jackson::Jackson;
pub use repairable::{Repair, Repairable};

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

    /// Calls `visit(next state, rate)` for each transition. `state` is scratch, and is restored.
    ///
    /// Rates may be zero, and several transitions may lead to one state.
    fn moves(&self, state: &mut [u32], visit: impl FnMut(&[u32], f64));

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

/// Visits the state with one count taken from `from` and one added to `to`.
fn shift(
    state: &mut [u32],
    from: Option<usize>,
    to: Option<usize>,
    rate: f64,
    visit: &mut impl FnMut(&[u32], f64),
) {
    let transfer = |state: &mut [u32], from: Option<usize>, to: Option<usize>| {
        if let Some(from) = from {
            state[from] -= 1;
        }
        if let Some(to) = to {
            state[to] += 1;
        }
    };
    if rate > 0.0 {
        transfer(state, from, to);
        visit(state, rate);
        transfer(state, to, from);
    }
}
