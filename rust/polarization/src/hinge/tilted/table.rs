//! Piecewise-constant densities, drawn by a two-level vector search.

use rarelight_sampling::math::{fma, max, min, nearest_u32};
use rarelight_sampling::simd::Simd;
use rarelight_sampling::stream::{LaneRng, uniform};
use rarelight_sampling::{BLOCK, Lanes};

/// Probabilities are whole multiples of two to the minus this.
const BITS: u32 = 30;
const TOTAL: u32 = 1 << BITS;
/// The probability spread evenly over the cells, so that none is ever left out.
const FLOOR: f64 = 0.002;
/// The edges that one step of the search compares at once. A row has at most its square of cells.
const FAN: u32 = 16;
const FAN_LENGTH: usize = FAN as usize;

/// Equally spaced nodes across a window. The gaps between them are cells, and all of the range
/// outside the window is one last cell.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// A power of two; also the number of cells.
    pub nodes: usize,
    range: (f64, f64),
    low: f64,
    step: f64,
    last_node: f64,
}

impl Grid {
    pub fn new(range: (f64, f64), window: (f64, f64), nodes: usize) -> Self {
        #[expect(clippy::cast_precision_loss, reason = "a small count")]
        let last_node = (nodes - 1) as f64;
        // A window that rounding has closed still needs cells of some width.
        let (low, high) = ((window.0 - 1e-14).max(range.0), (window.1 + 1e-14).min(range.1));
        Self { nodes, range, low, step: (high - low) / last_node, last_node }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        (0_u32..).take(self.nodes).map(|node| self.low + f64::from(node) * self.step)
    }

    /// Where `value` lies in units of nodes.
    #[inline(always)]
    pub fn position(&self, value: f64) -> f64 {
        (value - self.low) * self.step.recip()
    }

    /// The point a `fraction` of the way across a cell, and the cell's width.
    #[inline(always)]
    fn place<S: Simd>(&self, cell: f64, fraction: f64) -> (f64, f64) {
        let whole = self.range.1 - self.range.0;
        // Its least width keeps a product of several likelihood ratios from underflowing.
        let outside = max(whole - self.last_node * self.step, 1e-30);
        let width = if cell < self.last_node { self.step } else { outside };
        let value = fma::<S>(fraction, width, fma::<S>(cell, self.step, self.low));
        (if value > self.range.1 { value - whole } else { value }, width)
    }
}

/// A density on a grid, or on a grid and its mirror image, for each cell of a conditioning grid.
pub(super) struct Table {
    grid: Grid,
    given: Grid,
    sides: u32,
    /// For each row: the probability below each of [`FAN`] groups of cells, that below each cell,
    /// and [`FAN`] times the total.
    edges: Vec<u32>,
}

impl Table {
    /// `heights` has the density at each side, node of `grid`, and node of `given`, in that order,
    /// and one spare entry at the end.
    ///
    /// A cell takes the sum of its corners, so that no part of it is sampled far too rarely.
    #[inline(always)]
    pub fn new(grid: Grid, given: Grid, sides: u32, heights: &[f64]) -> Self {
        let (rows, cells) = (given.nodes, sides as usize * grid.nodes);
        let mut below = vec![0.0; (cells + 1) * rows];
        for cell in 0..cells {
            let (done, next) = below[cell * rows..][..2 * rows].split_at_mut(rows);
            if cell % grid.nodes == grid.nodes - 1 {
                next.copy_from_slice(done);
                continue;
            }
            let (left, right) =
                (&heights[cell * rows..][..=rows], &heights[(cell + 1) * rows..][..=rows]);
            for row in 0..rows {
                next[row] = done[row] + (left[row] + left[row + 1]) + (right[row] + right[row + 1]);
            }
        }

        // A row without any density gets the floor alone.
        let totals = &below[cells * rows..];
        let live = |total: f64| if total > 1e-290 { (1.0 - FLOOR) * f64::from(TOTAL) } else { 0.0 };
        #[expect(clippy::cast_precision_loss, reason = "a small count")]
        let floor = |total: &f64| (f64::from(TOTAL) - live(*total)) / cells as f64;
        let floors: Vec<f64> = totals.iter().map(floor).collect();
        let scales: Vec<f64> =
            totals.iter().map(|total| live(*total) / max(*total, 1e-290)).collect();
        let (floors, scales) = (&floors[..rows], &scales[..rows]);
        let (stride, group) = (cells + 2 * FAN_LENGTH, cells / FAN_LENGTH);
        let mut edges = vec![TOTAL; rows * stride];
        for (row, edges) in edges.chunks_exact_mut(stride).enumerate() {
            let (coarse, fine) = edges.split_at_mut(FAN_LENGTH);
            let mut floor = 0.0;
            for (edge, below) in fine[..cells].iter_mut().zip(below.chunks_exact(rows)) {
                *edge = nearest_u32(below[row] * scales[row] + floor);
                floor += floors[row];
            }
            for (index, edge) in coarse.iter_mut().enumerate() {
                *edge = fine[index * group];
            }
        }
        Self { grid, given, sides, edges }
    }

    /// Draws a value for each of `given`, and multiplies `ratio` by the uniform density over ours.
    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "tables are small")]
    pub fn draw<S: Simd>(&self, given: &Lanes, rng: &mut LaneRng, ratio: &mut Lanes) -> Lanes {
        let nodes = self.grid.nodes as u32;
        let (stride, group) = (self.sides * nodes + 2 * FAN, self.sides * nodes / FAN);
        let (mut draws, mut rows, mut values) = ([0; BLOCK], [0; BLOCK], [0.0; BLOCK]);
        for lane in 0..BLOCK {
            let bits = rng.bits(lane);
            draws[lane] = (bits >> (64 - BITS)) as u32;
            values[lane] = uniform(bits << BITS);
            let row = self.given.position(given[lane]) - 0.5;
            rows[lane] = nearest_u32(min(max(row, 0.0), self.given.last_node - 1.0)) * stride;
        }

        let (mut cells, mut chances) = ([0; BLOCK], [0; BLOCK]);
        for lane in 0..BLOCK {
            cells[lane] =
                group * last_reached(&self.edges[rows[lane] as usize..][..FAN_LENGTH], draws[lane]);
        }
        for lane in 0..BLOCK {
            let edges =
                &self.edges[(rows[lane] + cells[lane]) as usize + FAN_LENGTH..][..=FAN_LENGTH];
            let within = last_reached(&edges[..FAN_LENGTH], draws[lane]) % FAN;
            cells[lane] += within;
            chances[lane] = edges[within as usize + 1] - edges[within as usize];
        }

        let scale =
            f64::from(TOTAL) / (f64::from(self.sides) * (self.grid.range.1 - self.grid.range.0));
        for lane in 0..BLOCK {
            let cell = cells[lane];
            let within = f64::from((cell & (nodes - 1)).cast_signed());
            let (value, width) = self.grid.place::<S>(within, values[lane]);
            values[lane] = if cell < nodes { value } else { -value };
            ratio[lane] *= scale * width / f64::from(chances[lane].cast_signed());
        }
        values
    }
}

/// The place of the last of some rising edges that `draw` reaches. It always reaches the first.
#[inline(always)]
fn last_reached(edges: &[u32], draw: u32) -> u32 {
    // Summing sign bits vectorises on every instruction set; counting comparisons does not.
    let unreached: u32 = edges.iter().map(|edge| draw.wrapping_sub(*edge) >> 31).sum();
    FAN - 1 - unreached
}
