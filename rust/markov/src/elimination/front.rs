//! Removes several states from a small dense matrix, which is where large eliminations spend
//! their time.

use rarelight_sampling::Result;
use rarelight_sampling::workers::Workers;

use super::Number;
use crate::Wide;

/// Removes the first `pivots` states of a square matrix of rates, whose diagonal is ignored.
///
/// Afterwards a pivot's row holds its rates to later states, and its column their rates to it,
/// each as they stood when it was removed. The rest of the matrix is the chain that remains.
pub(super) fn eliminate(
    matrix: &mut [Wide],
    size: usize,
    pivots: usize,
    workers: &Workers,
) -> Result<()> {
    if pivots >= 4 {
        let largest = |row: &[Wide]| {
            row.iter().fold(Wide::ZERO, |most, &rate| if rate > most { rate } else { most })
        };
        let units: Vec<Wide> = matrix.chunks(size).map(largest).collect();
        let scaled = |(row, &unit): (&'_ [Wide], &Wide)| {
            let share = |rate: &Wide| {
                if rate.is_zero() { 0.0 } else { (*rate / unit).to_f64().max(1e-200) }
            };
            row.iter().map(share).collect::<Vec<f64>>()
        };
        let mut plain: Vec<f64> = matrix.chunks(size).zip(&units).flat_map(scaled).collect();
        if !plain.iter().any(|rate| rate.too_small()) && remove(&mut plain, size, pivots, workers)?
        {
            for (index, (rate, plain)) in matrix.iter_mut().zip(plain).enumerate() {
                *rate = units[index / size] * plain.into();
            }
            return Ok(());
        }
    }
    remove(matrix, size, pivots, workers).map(drop)
}

/// False if the numbers' range did not suffice.
fn remove<T: Number>(
    matrix: &mut [T],
    size: usize,
    pivots: usize,
    workers: &Workers,
) -> Result<bool> {
    // Row by row, so that the row being changed stays in the cache.
    let mut shares = vec![T::ZERO; pivots * size];
    for (index, row) in matrix.chunks_exact_mut(size).enumerate() {
        workers.check()?;
        for (pivot, shares) in shares.chunks_exact(size).take(index).enumerate() {
            let rate = row[pivot];
            if rate.too_small() {
                return Ok(false);
            }
            if rate > T::ZERO {
                for (sum, &share) in row[pivot + 1..].iter_mut().zip(&shares[pivot + 1..]) {
                    *sum += rate * share;
                }
            }
        }
        if index < pivots {
            let mut total = T::ZERO;
            for &rate in &row[index + 1..] {
                total += rate;
            }
            for column in index + 1..size {
                shares[index * size + column] = row[column] / total;
                if row[column].too_small() || shares[index * size + column].too_small() {
                    return Ok(false);
                }
            }
        }
    }
    Ok(true)
}
