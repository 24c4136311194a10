//! Finds the clocks in a chain: long one-way cycles, such as an Erlang time between inspections.
//!
//! A clock makes the answer ripple in time. Too few Euler stages would blur the ripple away
//! altogether, and so seem to have converged.

use std::collections::VecDeque;

use super::Problem;
use crate::explore::SINKS;

/// A way from the start: its one-way steps, and the mean and variance of their time.
#[derive(Clone, Copy)]
struct Way {
    steps: u32,
    mean: f64,
    variance: f64,
}

/// The fewest stages in which every ripple above the tolerance still shows.
pub(super) fn fewest_stages(problem: &Problem) -> f64 {
    let graph = problem.graph;
    let incoming = graph.reversed();
    let mut ways = vec![Way { steps: u32::MAX, mean: 0.0, variance: 0.0 }; graph.len()];
    ways[problem.start].steps = 0;
    let (mut waiting, mut seen) = (VecDeque::from([problem.start]), vec![false; graph.len()]);
    let (mut returns, mut stages) = (vec![0.0; graph.len()], 0.0_f64);
    while let Some(node) = waiting.pop_front() {
        if std::mem::replace(&mut seen[node], true) {
            continue;
        }
        for (from, rate) in incoming.row(node) {
            returns[from] += rate * problem.time;
        }
        for (to, rate) in graph.exits(node).filter(|edge| edge.0 < graph.len() - SINKS) {
            let (forward, back, mut way) = (rate * problem.time, returns[to], ways[node]);
            let one_way = forward > 1.25 * back;
            if one_way {
                way.steps += 1;
                way.mean += 1.0 / (forward - back);
                way.variance += (forward + back) / (forward - back).powi(3);
            }
            if way.steps < ways[to].steps {
                ways[to] = way;
                if one_way { waiting.push_back(to) } else { waiting.push_front(to) }
            } else if way.steps - ways[to].steps > 4 {
                let (period, jitter) = (way.mean - ways[to].mean, way.variance - ways[to].variance);
                // The ripple fades as exp(-2 π² jitter / period³), and the blur adds 1 / stages to
                // the variance of the time, which is jitter / period.
                if jitter > 0.0 && jitter < 1.5 * period.powi(3) {
                    stages = stages.max(3.0 * period / jitter);
                }
            }
        }
        for (from, _) in incoming.row(node) {
            returns[from] = 0.0;
        }
    }
    stages
}
