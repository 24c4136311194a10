//! Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), on a sparse chain.
//!
//! Removing a state sends whatever entered it on to where it would have gone. Each pivot is the
//! sum of the rates that leave, so every number keeps its relative accuracy however stiff the chain.

mod factors;
mod front;
mod remaining;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rarelight_sampling::Result;
use rarelight_sampling::workers::Workers;

use self::factors::Pivot;
pub(crate) use self::factors::{Factors, Number};
use self::remaining::{Remaining, Row};
use crate::graph::Graph;
use crate::{Wide, compact};

/// About 3 GB with its bookkeeping.
const MOST_ENTRIES: usize = 80_000_000;
/// The nanoseconds, roughly, that an edge costs to set up, and an entry of a front to move.
const EDGE_WORK: usize = 100;
const ENTRY_WORK: usize = 8;

/// A chain on its way to having one node left. It can stop, and go on later.
pub(crate) struct Elimination {
    left: Remaining,
    queue: BinaryHeap<Reverse<(usize, u32)>>,
    factors: Factors<Wide>,
    /// Roughly the nanoseconds spent.
    pub work: usize,
}

impl Elimination {
    /// What [`Elimination::new`] costs; `None` if the chain is too large to begin on.
    pub fn setup_work(graph: &Graph) -> Option<usize> {
        (graph.edges() <= MOST_ENTRIES / 2).then(|| EDGE_WORK * (graph.edges() + graph.len()))
    }

    /// Every node must reach `kept`. With `leak`, there is one more node, and every other leads to
    /// it at that rate.
    pub fn new(graph: &Graph, leak: Option<Wide>, kept: usize, workers: &Workers) -> Result<Self> {
        let count = graph.len() + usize::from(leak.is_some());
        let mut left = Remaining::new(count);
        for node in 0..graph.len() {
            workers.check()?;
            let edges = graph.row(node).map(|(to, rate)| (to, rate.into()));
            left.set_row(node, edges.chain(leak.map(|rate| (graph.len(), rate))));
        }
        let queue = (0..count).map(|node| Reverse((left.fill(node), compact(node)))).collect();
        Ok(Self {
            left,
            queue,
            factors: Factors { pivots: Vec::new(), kept },
            work: Self::setup_work(graph).unwrap_or(0),
        })
    }

    /// The operations in one solve.
    pub fn entries(&self) -> usize {
        self.left.entries
    }

    /// Whether it has outgrown the memory allowed, and so will never finish.
    pub fn is_too_large(&self) -> bool {
        self.left.entries > MOST_ENTRIES
    }

    /// Removes nodes, those that add the fewest edges first, until `budget` is spent in all.
    /// True once only the kept node is left.
    pub fn advance(&mut self, budget: usize, workers: &Workers) -> Result<bool> {
        while let Some(&Reverse((fill, node))) = self.queue.peek() {
            if self.work > budget || self.is_too_large() {
                return Ok(false);
            }
            self.queue.pop();
            let node = node as usize;
            if node != self.factors.kept && !self.left.removed[node] && fill == self.left.fill(node)
            {
                self.remove_around(node, workers)?;
            }
        }
        Ok(true)
    }

    fn remove_around(&mut self, node: usize, workers: &Workers) -> Result<()> {
        let front = self.left.front(node, self.factors.kept);
        let size = front.nodes.len();
        if size * size > MOST_ENTRIES {
            self.left.entries = usize::MAX;
            self.queue.push(Reverse((0, compact(node))));
            return Ok(());
        }
        let mut moved = size * size;
        let mut matrix = self.left.load(&front, &mut moved);
        front::eliminate(&mut matrix, size, front.pivots, workers)?;
        self.work += ENTRY_WORK * moved + front.pivots * size * size / 3 + 3 * EDGE_WORK;

        for (place, &node) in front.nodes[..front.pivots].iter().enumerate() {
            let later = |first: usize, stride: usize| -> Row {
                let edges = (place + 1..size)
                    .map(|other| (front.nodes[other], matrix[first + other * stride]));
                edges.filter(|edge| !edge.1.is_zero()).collect()
            };
            let mut exits = later(place * size, 1);
            let stay = Wide::ONE / exits.iter().map(|edge| edge.1).sum();
            for (_, share) in &mut exits {
                *share = *share * stay;
            }
            self.factors.pivots.push(Pivot {
                node: node as usize,
                stay,
                entries: later(place, size),
                exits,
            });
        }
        self.left.store(&front, &mut matrix);
        let others = front.nodes[front.pivots..].iter();
        self.queue.extend(others.map(|&node| Reverse((self.left.fill(node as usize), node))));
        Ok(())
    }

    /// The result, once it has finished.
    pub fn factors(&self) -> &Factors<Wide> {
        &self.factors
    }
}
