//! The sparse chain that is left as states are removed.

use crate::graph::NONE;
use crate::{Wide, compact};

pub(super) type Row = Vec<(u32, Wide)>;

pub(super) struct Remaining {
    rows: Vec<Row>,
    /// Who leads to each node. Removed nodes stay in the lists.
    sources: Vec<Vec<u32>>,
    in_degrees: Vec<usize>,
    pub removed: Vec<bool>,
    /// Scratch: where each node stands in the front.
    places: Vec<u32>,
    /// The edges that there have ever been.
    pub entries: usize,
}

/// A node and all its neighbours. The first `pivots` have no neighbour outside it.
pub(super) struct Front {
    pub nodes: Vec<u32>,
    pub pivots: usize,
}

impl Remaining {
    pub fn new(count: usize) -> Self {
        Self {
            rows: vec![Vec::new(); count],
            sources: vec![Vec::new(); count],
            in_degrees: vec![0; count],
            removed: vec![false; count],
            places: vec![NONE; count],
            entries: 0,
        }
    }

    /// Sets a node's row, merging repeated edges and dropping self-loops.
    pub fn set_row(&mut self, from: usize, edges: impl Iterator<Item = (usize, Wide)>) {
        for (to, rate) in edges.filter(|edge| edge.0 != from) {
            if self.places[to] == NONE {
                self.places[to] = compact(self.rows[from].len());
                self.connect(from, compact(to), rate);
            } else {
                self.rows[from][self.places[to] as usize].1 += rate;
            }
        }
        for edge in &self.rows[from] {
            self.places[edge.0 as usize] = NONE;
        }
    }

    fn connect(&mut self, from: usize, to: u32, rate: Wide) {
        self.rows[from].push((to, rate));
        self.sources[to as usize].push(compact(from));
        self.in_degrees[to as usize] += 1;
        self.entries += 1;
    }

    /// Markowitz's count: the most edges that removing the node could add.
    pub fn fill(&self, node: usize) -> usize {
        self.in_degrees[node] * self.rows[node].len()
    }

    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        let sources = self.sources[node as usize]
            .iter()
            .copied()
            .filter(|&from| !self.removed[from as usize]);
        self.rows[node as usize].iter().map(|edge| edge.0).chain(sources)
    }

    /// The front around a node. It stays marked until it is stored.
    pub fn front(&mut self, node: usize, kept: usize) -> Front {
        let mut nodes = vec![compact(node)];
        self.places[node] = 0;
        for neighbour in self.neighbours(compact(node)).collect::<Vec<_>>() {
            if std::mem::replace(&mut self.places[neighbour as usize], 0) == NONE {
                nodes.push(neighbour);
            }
        }
        let (size, mut pivots) = (nodes.len(), 1);
        for place in 1..size {
            let other = nodes[place] as usize;
            let small = self.rows[other].len() < size && self.in_degrees[other] < size;
            if other != kept
                && small
                && self.neighbours(nodes[place]).all(|next| self.places[next as usize] != NONE)
            {
                nodes.swap(pivots, place);
                pivots += 1;
            }
        }
        for (place, &node) in nodes.iter().enumerate() {
            self.places[node as usize] = compact(place);
        }
        Front { nodes, pivots }
    }

    /// Takes the pivots' edges out of the chain and into a dense matrix, and counts the work.
    pub fn load(&mut self, front: &Front, work: &mut usize) -> Vec<Wide> {
        let size = front.nodes.len();
        let mut matrix = vec![Wide::ZERO; size * size];
        for (place, (&node, dense)) in
            front.nodes.iter().zip(matrix.chunks_exact_mut(size)).enumerate()
        {
            let row = &mut self.rows[node as usize];
            *work += row.len();
            row.retain(|&(to, rate)| {
                let column = self.places[to as usize] as usize;
                let taken = place < front.pivots || column < front.pivots;
                if taken {
                    dense[column] = rate;
                    self.in_degrees[to as usize] -= 1;
                }
                !taken
            });
        }
        for &pivot in &front.nodes[..front.pivots] {
            self.removed[pivot as usize] = true;
            (self.rows[pivot as usize], self.sources[pivot as usize]) = (Vec::new(), Vec::new());
        }
        matrix
    }

    /// Adds the paths through the pivots to the other nodes' rows.
    pub fn store(&mut self, front: &Front, matrix: &mut [Wide]) {
        let rows = front.nodes.iter().zip(matrix.chunks_exact_mut(front.nodes.len()));
        for (&from, dense) in rows.skip(front.pivots) {
            for (to, rate) in &mut self.rows[from as usize] {
                if let Some(extra) = dense.get_mut(self.places[*to as usize] as usize) {
                    *rate += std::mem::replace(extra, Wide::ZERO);
                }
            }
            for (&to, &rate) in front.nodes.iter().zip(&*dense).skip(front.pivots) {
                if to != from && !rate.is_zero() {
                    self.connect(from as usize, to, rate);
                }
            }
        }
        for &node in &front.nodes {
            self.places[node as usize] = NONE;
        }
    }
}
