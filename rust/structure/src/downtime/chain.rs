//! The Markov chain of a diagram in which only one section has failures at a time.
//!
//! Components that are alike are counted as one kind. With a single section, kinds that are truly
//! alike and every state listed, this is the diagram's own chain.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

use hashbrown::{HashMap, HashSet};
use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use super::plant::Plant;
use crate::diagram::{Diagram, Order};
use crate::number;

/// A search ends at states this much rarer, in the logarithm, than those in which it is down.
const LN_NEGLIGIBLE: f64 = -16.0;
/// It has been cut off too soon if the next state is not this much rarer.
const LN_MINOR: f64 = -6.0;
const UNLISTED: u32 = u32::MAX;

/// Components that stand in the same blocks, with about the same rates.
#[derive(Debug, Clone)]
pub struct Kind {
    /// Their nodes.
    pub members: Vec<usize>,
    /// The kinds of a section stand together.
    pub section: usize,
}

/// Which states to list.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// The most for one section in one pass. A quarter of them are listed in any case.
    pub most: usize,
    /// Only those that matter to a downtime of the first in a period of the second; or else all.
    pub hours: Option<(f64, f64)>,
}

/// State 0 has every component up.
pub struct Chain<'a> {
    pub(super) diagram: &'a Diagram,
    pub(super) kinds: &'a [Kind],
    pub(super) kind_of: Vec<usize>,
    /// Each kind's total failure rate, and its mean repair rate.
    pub(super) rates: Vec<(f64, f64)>,
    /// The running total of its members' failure rates.
    pub(super) totals: Vec<Vec<f64>>,
    /// The kinds of each state's failed components; in order of failure, where that matters.
    pub states: Vec<Vec<usize>>,
    /// Whether every state that matters is listed.
    pub complete: bool,
    /// The state after a failure of each kind is at the state's offset plus the kind.
    offsets: Vec<usize>,
    after_failure: Vec<u32>,
}

/// The logarithm of a state's weight, the state, and that of the chance of finding it.
struct Candidate(f64, Vec<usize>, f64);

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0).then_with(|| other.1.cmp(&self.1))
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Candidate {}

impl<'a> Chain<'a> {
    /// Components that are of no kind never fail.
    pub fn new(
        diagram: &'a Diagram,
        kinds: &'a [Kind],
        search: Search,
        workers: &Workers,
    ) -> Result<Self> {
        let (mut kind_of, mut rates) = (vec![0; diagram.nodes.len()], Vec::new());
        let mut totals = vec![Vec::new(); kinds.len()];
        for (index, kind) in kinds.iter().enumerate() {
            let (mut failing, mut waiting) = (0.0, 0.0);
            for &member in &kind.members {
                let node = diagram.nodes.get(member).ok_or(Error::Input("no such node".into()))?;
                kind_of[member] = index;
                failing += node.failure_rate;
                totals[index].push(failing);
                waiting += node.failure_rate / node.repair_rate;
            }
            rates.push((failing, failing / waiting));
        }
        let mut chain = Self {
            diagram,
            kinds,
            kind_of,
            rates,
            totals,
            states: vec![Vec::new()],
            complete: true,
            offsets: vec![0],
            after_failure: vec![UNLISTED; kinds.len()],
        };
        let (mut plant, mut start) = (Plant::new(diagram), 0);
        for section in kinds.chunk_by(|a, b| a.section == b.section) {
            chain.add_section(start..start + section.len(), search, &mut plant, workers)?;
            start += section.len();
        }
        Ok(chain)
    }

    fn add_section(
        &mut self,
        kinds: Range<usize>,
        search: Search,
        plant: &mut Plant,
        workers: &Workers,
    ) -> Result<()> {
        let first = self.states.len();
        let mut numbers: HashMap<Vec<usize>, usize> = HashMap::from([(Vec::new(), 0)]);
        // A long outage favours states that are slow to leave, and these may be rare.
        let shares: &[f64] = if search.hours.is_some() { &[0.0, 0.5, 1.0] } else { &[0.0] };
        for &held in shares {
            for state in self.likeliest(&kinds, search, held, plant, workers)? {
                numbers.entry(state).or_insert_with_key(|state| {
                    self.states.push(state.clone());
                    self.states.len() - 1
                });
            }
        }
        for _ in first..self.states.len() {
            self.offsets.push(self.after_failure.len() - kinds.start);
            self.after_failure.resize(self.after_failure.len() + kinds.len(), UNLISTED);
        }
        for state in (first..self.states.len()).chain([0]) {
            for kind in kinds.clone() {
                if let Some(&next) = numbers.get(&self.joined(&self.states[state], kind)) {
                    self.after_failure[self.offsets[state] + kind] =
                        u32::try_from(next).unwrap_or(UNLISTED);
                }
            }
        }
        Ok(())
    }

    /// A section's states, by the chance that one is found and lasts for that share of the downtime.
    fn likeliest(
        &mut self,
        kinds: &Range<usize>,
        search: Search,
        held: f64,
        plant: &mut Plant,
        workers: &Workers,
    ) -> Result<Vec<Vec<usize>>> {
        let (down_hours, period_hours) = search.hours.unwrap_or((0.0, f64::INFINITY));
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        let mut waiting = BinaryHeap::from([Candidate(0.0, Vec::new(), 0.0)]);
        let mut ln_down = f64::NEG_INFINITY;
        while let Some(Candidate(ln_weight, state, ln_found)) = waiting.pop() {
            workers.check()?;
            let beyond = |ln_share: f64| search.hours.is_some() && ln_weight < ln_down + ln_share;
            if found.len() >= if beyond(LN_NEGLIGIBLE) { search.most / 4 } else { search.most } {
                self.complete &= beyond(LN_MINOR);
                break;
            }
            self.stage(&state, plant);
            if plant.is_down() {
                ln_down = ln_down.max(ln_weight) + (-(ln_down - ln_weight).abs()).exp().ln_1p();
            }
            for kind in kinds.clone() {
                let (rate, next) = (self.failure_rate(&state, kind), self.joined(&state, kind));
                if rate > 0.0 && seen.insert(next.clone()) {
                    // A repair that outlasts the period has had only the period in which to begin.
                    let ending = self.rates[kind].1 + period_hours.recip();
                    let ln_found = ln_found + (rate / (ending * number(count(&next, kind)))).ln();
                    let leaving = if held > 0.0 { self.repairing(&next, plant) } else { 0.0 };
                    waiting.push(Candidate(ln_found - leaving * held * down_hours, next, ln_found));
                }
            }
            found.push(state);
        }
        Ok(found)
    }

    /// The rate of all a state's repairs. Components that wait for a crew add nothing.
    fn repairing(&self, state: &[usize], plant: &mut Plant) -> f64 {
        if self.diagram.teams.is_empty() {
            return state.iter().map(|&kind| self.rates[kind].1).sum();
        }
        self.stage(state, plant);
        state
            .iter()
            .enumerate()
            .map(|(place, &kind)| self.rates[kind].1 * plant.effort(place))
            .sum()
    }

    /// The state with one more failure.
    fn joined(&self, state: &[usize], kind: usize) -> Vec<usize> {
        let mut next = [state, &[kind]].concat();
        next.sort_by_key(|&kind| {
            let team = self.diagram.team_of[self.kinds[kind].members[0]];
            let queues = team.is_some_and(|team| self.diagram.teams[team].order == Order::Fifo);
            (team, if queues { 0 } else { kind })
        });
        next
    }

    fn failure_rate(&self, state: &[usize], kind: usize) -> f64 {
        let size = self.kinds[kind].members.len();
        self.rates[kind].0 * number(size - count(state, kind)) / number(size)
    }

    /// Fails the first members of each kind, as the state has them.
    fn stage(&self, state: &[usize], plant: &mut Plant) {
        plant.repair_all();
        for (place, &kind) in state.iter().enumerate() {
            plant.fail(self.kinds[kind].members[count(&state[..place], kind)]);
        }
    }

    /// The state after a failure of a kind in the state's section, or the same if that is unlisted.
    #[inline]
    pub(super) fn after(&self, state: usize, kind: usize) -> usize {
        let next = self.after_failure[self.offsets[state] + kind];
        if next == UNLISTED { state } else { next as usize }
    }

    /// Whether the system is down in each state, and the transitions as (from, to, rate).
    pub fn transitions(&self) -> (Vec<bool>, Vec<(usize, usize, f64)>) {
        let (mut plant, mut down, mut jumps) = (Plant::new(self.diagram), Vec::new(), Vec::new());
        for (from, state) in self.states.iter().enumerate() {
            self.stage(state, &mut plant);
            down.push(plant.is_down());
            let section = state.first().map(|&kind| self.kinds[kind].section);
            let start = self.kinds.partition_point(|kind| Some(kind.section) < section);
            let own =
                |&kind: &usize| section.is_none_or(|section| self.kinds[kind].section == section);
            for kind in (start..self.kinds.len()).take_while(own) {
                jumps.push((from, self.after(from, kind), self.failure_rate(state, kind)));
            }
            for (place, &kind) in state.iter().enumerate() {
                let others = state[..place].iter().chain(&state[place + 1..]);
                let to = others.fold(0, |to, &other| self.after(to, other));
                jumps.push((from, to, self.rates[kind].1 * plant.effort(place)));
            }
        }
        jumps.retain(|&(from, to, rate)| from != to && rate > 0.0);
        (down, jumps)
    }
}

fn count(state: &[usize], kind: usize) -> usize {
    state.iter().filter(|&&other| other == kind).count()
}
