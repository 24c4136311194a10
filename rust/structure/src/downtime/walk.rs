//! Paths of the whole diagram, with every rate scaled by how much its jump raises a guide's value.
//!
//! The guide knows one section at a time, so the gains of the sections are added up. It only sets
//! the variance: the likelihood ratio is that of the true rates.

use rarelight_sampling::stream::{QuickRng, StreamKey};
use rarelight_sampling::tally::{BATCHES, Tally, merge_each};
use rarelight_sampling::workers::{Chunk, Workers};
use rarelight_sampling::{Error, Result};

use super::Chain;
use super::plant::Plant;
use crate::number;

const CHUNK_PATHS: u32 = 256;
/// A long path looks at the stop flag this often.
const CHECK_JUMPS: u32 = 1 << 14;

/// The question, and a guide to it.
pub struct Walk<'a> {
    /// The guide's states.
    pub chain: &'a Chain<'a>,
    /// For each equal step of the downtime, from the first, each state's value over that of state 0.
    pub values: &'a [f64],
    /// The downtime that must be passed.
    pub down_hours: f64,
    /// The time that the system may be up before that.
    pub up_hours: f64,
}

struct Path<'a> {
    plant: Plant<'a>,
    /// The failure rate of each kind's members that are up.
    failing: Vec<f64>,
    /// The guide's state in each section.
    sections: Vec<usize>,
    /// The sections that have failures.
    active: Vec<usize>,
    /// The true rate of each kind's failure and then of each repair, and the factor on it.
    jumps: Vec<(f64, f64)>,
}

impl Walk<'_> {
    /// The tally of each of [`BATCHES`] batches.
    pub fn sample(&self, samples: u64, key: StreamKey, workers: &Workers) -> Result<Vec<Tally>> {
        let chain = self.chain;
        if self.values.is_empty() || !self.values.len().is_multiple_of(chain.states.len()) {
            return Err(Error::Input("a guide needs a value for each state".into()));
        }
        let draw = |chunk: Chunk| {
            let (mut rng, mut batches) = (key.quick(chunk.index), vec![Tally::default(); BATCHES]);
            let mut path = Path {
                plant: Plant::new(chain.diagram),
                failing: Vec::new(),
                sections: vec![0; chain.kinds.last().map_or(0, |kind| kind.section + 1)],
                active: Vec::new(),
                jumps: Vec::new(),
            };
            for sample in 0..chunk.samples as usize {
                batches[sample % BATCHES].add_samples(1);
                if let Some(ln_weight) = self.follow(&mut path, &mut rng, workers)? {
                    batches[sample % BATCHES].add_hit(ln_weight);
                }
            }
            Ok(batches)
        };
        workers
            .try_sample_by(CHUNK_PATHS, samples, draw, |left, right| Ok(merge_each(left, &right)))
    }

    /// The log-weight of one path, if its downtime passes the limit in time.
    fn follow(
        &self,
        path: &mut Path,
        rng: &mut QuickRng,
        workers: &Workers,
    ) -> Result<Option<f64>> {
        let chain = self.chain;
        path.plant.repair_all();
        path.failing.clear();
        path.failing.extend(chain.rates.iter().map(|rates| rates.0));
        path.active.drain(..).for_each(|section| path.sections[section] = 0);

        let mut steps = self.values.chunks(chain.states.len());
        let step_hours = self.down_hours / number(steps.len());
        let mut values = steps.next().unwrap_or_default();
        // The hours left of being up, and of this step of being down.
        let (mut left, mut ln_weight) = ([self.up_hours, step_hours], 0.0);
        for jump in (0..CHECK_JUMPS).cycle() {
            if jump == 0 {
                workers.check()?;
            }
            self.list_jumps(path, values);
            let (total, extra) =
                path.jumps.iter().fold((0.0, 0.0), |(total, extra), (rate, factor)| {
                    (total + rate * factor, extra + rate * (factor - 1.0))
                });
            let (clock, wait) = (usize::from(path.plant.is_down()), -rng.uniform().ln() / total);
            ln_weight += extra * wait.min(left[clock]);
            if wait < left[clock] {
                left[clock] -= wait;
                let rates = path.jumps.iter().map(|(rate, factor)| rate * factor);
                let chosen = choose(rates, total * rng.uniform());
                ln_weight -= path.jumps[chosen].1.ln();
                self.jump(path, chosen, rng);
            } else if clock == 0 {
                return Ok(None);
            } else if let Some(next) = steps.next() {
                (values, left[1]) = (next, step_hours);
            } else {
                break;
            }
        }
        Ok(Some(ln_weight))
    }

    fn list_jumps(&self, path: &mut Path, values: &[f64]) {
        let chain = self.chain;
        // The gains of the other sections are summed afresh, as one can dwarf the rest.
        let gains = |except: usize| -> f64 {
            let others = path.active.iter().filter(|&&section| section != except);
            others.map(|&section| values[path.sections[section]] - 1.0).sum()
        };
        let all = gains(usize::MAX);
        let scale = (1.0 + all).recip();
        path.jumps.clear();
        for (index, (kind, &rate)) in chain.kinds.iter().zip(&path.failing).enumerate() {
            let state = path.sections[kind.section];
            let gain = (values[chain.after(state, index)] - values[state]).max(0.0);
            path.jumps.push((rate, 1.0 + gain * scale));
        }
        for (place, &component) in path.plant.failed.iter().enumerate() {
            let section = chain.kinds[chain.kind_of[component]].section;
            let rate = chain.diagram.nodes[component].repair_rate * path.plant.effort(place);
            let value = values[self.state_without(path, section, place)] + gains(section);
            path.jumps.push((rate, value * scale));
        }
    }

    /// The guide's state in a section, leaving out the component at a place among the failed.
    fn state_without(&self, path: &Path, section: usize, skipped: usize) -> usize {
        let chain = self.chain;
        let mut state = 0;
        for (place, &component) in path.plant.failed.iter().enumerate() {
            let kind = chain.kind_of[component];
            if place != skipped && chain.kinds[kind].section == section {
                state = chain.after(state, kind);
            }
        }
        state
    }

    fn jump(&self, path: &mut Path, chosen: usize, rng: &mut QuickRng) {
        let (chain, plant) = (self.chain, &mut path.plant);
        let rate_if_up = |plant: &Plant, member: usize| {
            if plant.has_failed(member) { 0.0 } else { chain.diagram.nodes[member].failure_rate }
        };
        let kind = if let Some(place) = chosen.checked_sub(chain.kinds.len()) {
            let kind = chain.kind_of[plant.failed[place]];
            plant.repair(place);
            kind
        } else {
            let (members, totals) = (&chain.kinds[chosen].members, &chain.totals[chosen]);
            let target = chain.rates[chosen].0 * rng.uniform();
            let mut place = totals[..members.len() - 1].partition_point(|&total| total <= target);
            if plant.has_failed(members[place]) {
                let rates = members.iter().map(|&member| rate_if_up(plant, member));
                place = choose(rates, path.failing[chosen] * rng.uniform());
            }
            plant.fail(members[place]);
            chosen
        };
        let own = plant.failed.iter().filter(|&&component| chain.kind_of[component] == kind);
        let lost: f64 = own.map(|&component| chain.diagram.nodes[component].failure_rate).sum();
        // A difference is quick, but has no digits left when most of the rate is gone.
        path.failing[kind] = if lost < chain.rates[kind].0 / 2.0 {
            chain.rates[kind].0 - lost
        } else {
            chain.kinds[kind].members.iter().map(|&member| rate_if_up(plant, member)).sum()
        };
        let section = chain.kinds[kind].section;
        path.sections[section] = self.state_without(path, section, usize::MAX);
        path.active.retain(|&other| other != section);
        if path.sections[section] != 0 {
            path.active.push(section);
        }
    }
}

/// The place at which the rates add up to `target`; after rounding, the last that is not zero.
fn choose(rates: impl Iterator<Item = f64>, mut target: f64) -> usize {
    let mut chosen = 0;
    for (place, rate) in rates.enumerate().filter(|&(_, rate)| rate > 0.0) {
        (chosen, target) = (place, target - rate);
        if target < 0.0 {
            break;
        }
    }
    chosen
}
