//! Lists a model's states from its start, the likeliest first, so that a solver can stop early.

use std::collections::BinaryHeap;

use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use crate::graph::{Graph, NONE};
use crate::models::{Kind, Model, Moves};
use crate::states::States;
use crate::{compact, number};

/// Python refuses large models before this. It keeps the core safe from a caller that does not.
const MOST_MOVES: usize = 1_000_000_000;

/// The places that a chain does not leave, numbered on from its listed states.
#[derive(Clone, Copy)]
pub(crate) enum Sink {
    Failed,
    Good,
    /// Any state that has not been listed.
    Unlisted,
}

pub(crate) const SINKS: usize = 3;

/// The listed states as a graph, in the order of their counts and followed by the [`Sink`]s.
pub(crate) struct Listing {
    pub graph: Graph,
    pub start: usize,
    ln_guesses: Option<Vec<f64>>,
    /// The explorer's number for each listed state.
    pub ids: Vec<u32>,
}

impl Listing {
    pub fn guesses_of(&self, nodes: &[u32]) -> Option<Vec<f64>> {
        let all = self.ln_guesses.as_ref()?;
        Some(nodes.iter().map(|&node| all[node as usize]).collect())
    }
}

pub(crate) struct Explorer<'a, M> {
    model: &'a M,
    /// The kinds of state that end a path. The start is listed whatever its kind.
    stops: &'a [Kind],
    states: States,
    /// Guesses in hundredths, and the states that have them.
    waiting: BinaryHeap<(i64, u32)>,
    /// Each listed state, and where its moves begin in `targets`.
    listed: Vec<(u32, u32)>,
    /// Where each move of each listed state leads. Rates are made again when they are needed.
    targets: Vec<u32>,
    /// The lowest guess on the likeliest way to a failure, once one has been seen.
    failure_level: Option<i64>,
}

#[expect(clippy::cast_possible_truncation, reason = "a rough priority")]
fn hundredths(ln_guess: f64) -> i64 {
    (100.0 * ln_guess) as i64
}

impl<'a, M: Model> Explorer<'a, M> {
    pub fn new(model: &'a M, stops: &'a [Kind]) -> Self {
        let start = model.start();
        let states = States::new(start.len());
        let mut explorer = Self {
            model,
            stops,
            states,
            waiting: BinaryHeap::new(),
            listed: Vec::new(),
            targets: Vec::new(),
            failure_level: None,
        };
        explorer.add(&start);
        explorer
    }

    /// Makes sure that a state is listed or waiting to be.
    pub fn add(&mut self, state: &[u32]) -> u32 {
        let (id, is_new) = self.states.intern(state);
        if is_new {
            self.waiting.push((self.model.ln_guess(state).map_or(0, hundredths), id));
        }
        id
    }

    pub fn state(&self, id: u32) -> &[u32] {
        self.states.get(id)
    }

    /// Lists states until those left are `depth` below the likeliest failure, in the guesses'
    /// logarithms and allowing for their number, and then some spare. Without guesses it lists all.
    pub fn extend(&mut self, depth: f64, spare_percent: usize, workers: &Workers) -> Result<()> {
        let (model, mut state, mut level) = (self.model, self.model.start(), i64::MAX);
        let (mut moves, mut enough) = (Moves::default(), None);
        while let Some(&(guess, id)) = self.waiting.peek() {
            let margin = || hundredths(depth + number(self.listed.len()).ln());
            if self.failure_level.is_some_and(|failure| guess < failure.saturating_sub(margin())) {
                enough.get_or_insert(self.listed.len() + self.listed.len() * spare_percent / 100);
            }
            if enough.is_some_and(|enough| self.listed.len() >= enough) {
                break;
            }
            workers.check()?;
            if self.targets.len() > MOST_MOVES {
                return Err(Error::Input("model has too many states to solve exactly".into()));
            }
            self.waiting.pop();
            self.listed.push((id, compact(self.targets.len())));
            level = level.min(guess);
            state.copy_from_slice(self.states.get(id));
            moves.each(model, &state, |next, _| {
                let target = match model.kind(next) {
                    kind if !self.stops.contains(&kind) => self.add(next),
                    Kind::Failed => {
                        self.failure_level.get_or_insert(level);
                        NONE - Sink::Failed as u32
                    }
                    _ => NONE - Sink::Good as u32,
                };
                self.targets.push(target);
            });
        }
        Ok(())
    }

    pub fn listing(&self, workers: &Workers) -> Result<Listing> {
        let mut sorted = self.listed.clone();
        sorted.sort_unstable_by(|a, b| self.states.get(a.0).cmp(self.states.get(b.0)));
        let (ids, firsts): (Vec<u32>, Vec<u32>) = sorted.into_iter().unzip();
        let mut nodes = vec![compact(ids.len()) + Sink::Unlisted as u32; self.states.len()];
        for (node, &id) in ids.iter().enumerate() {
            nodes[id as usize] = compact(node);
        }

        let mut rates = Vec::new();
        let mut graph = Graph::with_capacity(self.targets.len());
        for (&id, mut edge) in ids.iter().zip(firsts) {
            workers.check()?;
            self.model.rates(self.states.get(id), &mut rates);
            for &rate in &rates {
                if rate > 0.0 {
                    let target = self.targets[edge as usize];
                    let sink = || compact(ids.len()) + (NONE - target);
                    graph.push(nodes.get(target as usize).copied().unwrap_or_else(sink), rate);
                    edge += 1;
                }
            }
            graph.end_row();
        }
        for _ in 0..SINKS {
            graph.end_row();
        }
        let ln_guesses = ids.iter().map(|&id| self.model.ln_guess(self.states.get(id))).collect();
        Ok(Listing { graph, start: nodes[0] as usize, ln_guesses, ids })
    }
}
