//! Chains that end, and where and when they do.

use rarelight_sampling::Result;
use rarelight_sampling::workers::Workers;

use crate::explore::{Listing, SINKS, Sink};
use crate::graph::{Graph, NONE};
use crate::stationary::{self, Weights};
use crate::wide::careful_sum;
use crate::{Wide, compact};

/// A chain with its closed classes merged into sinks, which follow the other nodes.
pub(crate) struct Absorbing {
    pub graph: Graph,
    pub start: usize,
    ln_guesses: Option<Vec<f64>>,
    /// Whether each sink can be reached.
    pub reached: Vec<bool>,
}

/// What becomes of a path.
pub(crate) struct Fate {
    pub sinks: Vec<Wide>,
    pub mean_time: Wide,
    pub rel_bound: f64,
}

impl Absorbing {
    /// Merges `classes[k]` into the sink `sink_of(k)`.
    pub fn new(
        listing: &Listing,
        classes: &[Vec<u32>],
        sinks: usize,
        sink_of: impl Fn(usize) -> usize,
    ) -> Self {
        let live = listing.graph.len() - classes.iter().map(Vec::len).sum::<usize>();
        let mut names = vec![NONE; listing.graph.len()];
        for (index, class) in classes.iter().enumerate() {
            for &node in class {
                names[node as usize] = compact(live + sink_of(index));
            }
        }
        let kept: Vec<u32> =
            (0..compact(names.len())).filter(|&node| names[node as usize] == NONE).collect();
        for (name, &node) in kept.iter().enumerate() {
            names[node as usize] = compact(name);
        }
        let (graph, start) = (listing.graph.select(&kept, &names), names[listing.start] as usize);
        let mut reached = vec![false; sinks];
        let targets = (0..live).flat_map(|node| graph.row(node)).map(|edge| edge.0);
        for sink in targets.chain([start]).filter_map(|node| node.checked_sub(live)) {
            reached[sink] = true;
        }
        Self { graph, start, ln_guesses: listing.guesses_of(&kept), reached }
    }

    /// The usual three sinks. A class that traps the chain counts as a good end.
    pub fn usual(listing: Listing) -> Self {
        let classes = listing.graph.closed_classes();
        let own_sink = |index: usize| (classes[index][0] as usize).checked_sub(listing.ids.len());
        let absorbing = Self::new(&listing, &classes, SINKS, |index| {
            own_sink(index).unwrap_or(Sink::Good as usize)
        });
        drop(listing);
        absorbing
    }

    /// Sends each sink back to the start, and reads the flows off the stationary distribution.
    pub fn fate(mut self, tolerance: f64, workers: &Workers) -> Result<Fate> {
        let live = self.graph.len();
        if self.start >= live {
            let sinks = self.reached.iter().map(|&is| if is { Wide::ONE } else { Wide::ZERO });
            return Ok(Fate { sinks: sinks.collect(), mean_time: Wide::ZERO, rel_bound: 0.0 });
        }
        let rate: f64 = self.graph.exits(self.start).map(|edge| edge.1).sum();
        // A sink that nothing reaches would make the chain reducible.
        let places: Vec<usize> = self
            .reached
            .iter()
            .scan(live, |next, &is| Some(std::mem::replace(next, *next + usize::from(is))))
            .collect();
        self.graph.rename(|node| node.checked_sub(live).map_or(node, |sink| places[sink]));
        for _ in self.reached.iter().filter(|&&is| is) {
            self.graph.push_row([(self.start, rate)]);
        }
        let Weights { values, rel_bound } = stationary::solve(
            &self.graph,
            self.start,
            self.ln_guesses.as_deref(),
            tolerance,
            workers,
        )?;
        let ends = careful_sum(&values[live..]);
        let share =
            |(&place, &is): (&usize, &bool)| if is { values[place] / ends } else { Wide::ZERO };
        Ok(Fate {
            sinks: places.iter().zip(&self.reached).map(share).collect(),
            mean_time: careful_sum(&values[..live]) / (ends * rate.into()),
            rel_bound,
        })
    }
}
