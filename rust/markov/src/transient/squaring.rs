//! Repeated squaring of the transition matrix: for small chains, however stiff.
//!
//! No entry is negative, so each keeps its relative accuracy. Rows are scaled to sum to one after
//! each product; otherwise the rounding of a diagonal near one would double every time.

use rarelight_sampling::Result;

use super::{Absorbed, Problem, Steps, sinks_of};
use crate::{ROUNDING, Wide, number};

type Matrix = Vec<Vec<Wide>>;

/// Halvings of the time after which a likely path has well under one jump in each piece.
fn halvings(steps: &Steps) -> f64 {
    (4.0 * (steps.count + number(steps.stays.len()))).log2().ceil()
}

pub(super) fn work(steps: &Steps) -> f64 {
    number(steps.stays.len()).powi(3) * halvings(steps)
}

pub(super) fn solve(problem: &Problem, steps: &Steps) -> Result<Absorbed> {
    let nodes: Vec<usize> = (0..steps.stays.len()).collect();
    let unit = |node: usize| {
        nodes
            .iter()
            .map(|&other| if other == node { Wide::ONE } else { Wide::ZERO })
            .collect::<Vec<_>>()
    };
    let stepped = |masses: &[Wide]| {
        let mut next = masses.to_vec();
        steps.advance(masses, &mut next);
        next
    };
    let halvings = halvings(steps);
    // `left` is how many times the matrix is still to be applied.
    let mut left = if problem.discrete { problem.time } else { halvings.exp2() };
    let ticks = Wide::from(problem.time) / steps.tick / halvings.exp2().into();
    let first_row = |&node: &usize| {
        if problem.discrete {
            return Ok(stepped(&unit(node)));
        }
        // Taylor's series, until no piece of the time is likely to hold more jumps.
        let (mut term, mut sum, mut order, mut missed) = (unit(node), unit(node), 0.0, left);
        while missed > 1e-17 {
            order += 1.0;
            missed /= order;
            term = stepped(&term);
            for (sum, term) in sum.iter_mut().zip(&mut term) {
                *term = *term * ticks / order.into();
                *sum += *term;
            }
        }
        Ok(normalised(sum))
    };
    let mut matrix: Matrix = problem.workers.map(&nodes, first_row)?;

    let mut masses = unit(problem.start);
    while left > 0.0 {
        if left % 2.0 > 0.5 {
            masses = product(&masses, &matrix);
        }
        left = (left / 2.0).floor();
        if left > 0.0 {
            matrix = problem.workers.map(&matrix, |row| Ok(product(row, &matrix)))?;
        }
    }
    let rel_bound = 4.0 * ROUNDING * (halvings + 32.0) * number(nodes.len());
    Ok(Absorbed { sinks: sinks_of(&masses), rel_bound })
}

fn product(row: &[Wide], matrix: &Matrix) -> Vec<Wide> {
    let mut sum = vec![Wide::ZERO; row.len()];
    for (&mass, onward) in row.iter().zip(matrix).filter(|(mass, _)| !mass.is_zero()) {
        for (sum, &chance) in sum.iter_mut().zip(onward) {
            *sum += mass * chance;
        }
    }
    normalised(sum)
}

fn normalised(row: Vec<Wide>) -> Vec<Wide> {
    let total: Wide = row.iter().copied().sum();
    row.into_iter().map(|chance| chance / total).collect()
}
