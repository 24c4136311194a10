//! Probabilities by state or by face, as the cross-entropy methods learn them.

use rarelight_sampling::{Error, Result};

use super::Measure;
use crate::models::Model;
use crate::states::States;

/// A row of probabilities for each key that has been met.
pub struct Table {
    /// A key is a state with each count cut off here. One gives the faces.
    pub(super) layers: u32,
    keys: States,
    row_starts: Vec<usize>,
    chances: Vec<f64>,
    /// The row for any other key, as rates. If it is empty, all jumps are equally likely.
    unmet: Vec<f64>,
}

impl Table {
    /// `keys` holds `width` counts for each row.
    pub fn new(
        layers: u32,
        (keys, width): (&[u32], usize),
        (row_starts, chances): (Vec<usize>, Vec<f64>),
        unmet: Vec<f64>,
    ) -> Result<Self> {
        let mut states = States::new(width);
        let fits = width > 0
            && keys.len() + width == row_starts.len() * width
            && keys.chunks(width).all(|key| states.intern(key).1)
            && row_starts.is_sorted()
            && row_starts.last() == Some(&chances.len());
        if !fits {
            return Err(Error::Input("the parts of the table do not fit together".into()));
        }
        Ok(Self { layers, keys: states, row_starts, chances, unmet })
    }
}

impl<M: Model> Measure<M> for Table {
    /// The key of the present state.
    type Memory = Vec<u32>;

    fn tilt(&self, _: &M, state: &[u32], chances: &mut [f64], key: &mut Vec<u32>) {
        key.clear();
        key.extend(state.iter().map(|&count| count.min(self.layers)));
        let row = self.keys.find(key).map_or(&self.unmet[..], |id| {
            &self.chances[self.row_starts[id as usize]..self.row_starts[id as usize + 1]]
        });
        for (jump, chance) in chances.iter_mut().enumerate() {
            let learned = row.get(jump).copied().unwrap_or(1.0);
            // A jump that was impossible when the row was learned keeps its own chance.
            *chance = if *chance > 0.0 && learned > 0.0 { learned } else { *chance };
        }
    }
}
