//! Walker's alias method: a draw from a fixed list with one random word and no branch.

use crate::number;

/// The low bits of a word pick a column, and the rest one of its two items.
pub(super) struct Alias<T> {
    columns: Vec<(u64, [T; 2])>,
}

impl<T: Copy> Alias<T> {
    /// There must be an item, with a weight above zero.
    pub fn new(items: &[(T, f64)]) -> Self {
        let size = items.len().next_power_of_two();
        let total: f64 = items.iter().map(|item| item.1).sum();
        let item = |index| items.get(index).copied().unwrap_or((items[0].0, 0.0));
        let mut heights: Vec<f64> = (0..size).map(|at| item(at).1 / total * number(size)).collect();
        let mut columns: Vec<_> = (0..size).map(|at| (0, [item(at).0; 2])).collect();
        let (mut short, mut tall): (Vec<_>, Vec<_>) = (0..size).partition(|&at| heights[at] < 1.0);
        while let (Some(low), Some(&high)) = (short.pop(), tall.last()) {
            #[expect(
                clippy::cast_possible_truncation,
                clippy::cast_sign_loss,
                reason = "from 0 to 1"
            )]
            let threshold = (heights[low] * 2.0_f64.powi(64)) as u64;
            columns[low] = (threshold, [item(low).0, item(high).0]);
            heights[high] -= 1.0 - heights[low];
            if heights[high] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Self { columns }
    }

    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "only the low bits are wanted")]
    pub fn draw(&self, bits: u64) -> T {
        let (threshold, items) = &self.columns[bits as usize & (self.columns.len() - 1)];
        items[usize::from(bits >= *threshold)]
    }
}
