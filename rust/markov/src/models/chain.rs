use rarelight_sampling::{Error, Result};

use super::{Kind, Model};

/// A chain given as a matrix in compressed rows. A state is its row's number.
pub struct Chain {
    row_starts: Vec<usize>,
    columns: Vec<u32>,
    rates: Vec<f64>,
    kinds: Vec<Kind>,
    start: u32,
    discrete: bool,
}

impl Chain {
    /// Checks that the parts fit together.
    pub fn new(
        (row_starts, columns, rates): (Vec<usize>, Vec<u32>, Vec<f64>),
        kinds: Vec<Kind>,
        start: u32,
        discrete: bool,
    ) -> Result<Self> {
        let fits = row_starts.len() == kinds.len() + 1
            && row_starts.is_sorted()
            && row_starts.last() == Some(&columns.len())
            && columns.len() == rates.len()
            && columns.iter().chain([&start]).all(|&state| (state as usize) < kinds.len());
        if !fits {
            return Err(Error::Input("the parts of matrix do not fit together".into()));
        }
        Ok(Self { row_starts, columns, rates, kinds, start, discrete })
    }
}

impl Model for Chain {
    fn start(&self) -> Vec<u32> {
        vec![self.start]
    }

    fn kind(&self, state: &[u32]) -> Kind {
        self.kinds[state[0] as usize]
    }

    fn rates(&self, state: &[u32], rates: &mut Vec<f64>) {
        let row = state[0] as usize;
        rates.clear();
        rates.extend(&self.rates[self.row_starts[row]..self.row_starts[row + 1]]);
    }

    fn jump(&self, state: &mut [u32], jump: usize) {
        state[0] = self.columns[self.row_starts[state[0] as usize] + jump];
    }

    fn is_discrete(&self) -> bool {
        self.discrete
    }
}
