//! Draws the state in which a cycle first fails, from a model's product form.
//!
//! The flow of paths from the good state to the failed ones equals that of the reversed chain's
//! paths the other way. So a failure can be drawn first, and its past walked backwards: downhill.

use rarelight_sampling::stream::QuickRng;
use rarelight_sampling::{Error, Result};

use crate::{Wide, compact};

/// The weights of one count of the state.
pub struct Place {
    /// Of each value, when another count made the last jump up.
    pub ordinary: Vec<Wide>,
    /// Of each value, when this one did. They include `emphasis`.
    pub last: Vec<Wide>,
    /// A factor that makes this count the last more often, and is divided out again.
    pub emphasis: Wide,
}

/// A distribution of failed states, each with the count that rose last.
pub struct Boundary {
    places: Vec<Place>,
    /// For each place and the end: the summed weights from there on, when the last is still to come
    /// and when it has been, for each total so far. There is one total if it does not matter.
    rests: Vec<[Vec<Wide>; 2]>,
}

impl Boundary {
    /// Checks that the parts fit together.
    pub fn new(places: Vec<Place>, rests: Vec<[Vec<Wide>; 2]>) -> Result<Self> {
        if rests.len() != places.len() + 1 || rests.iter().flatten().any(Vec::is_empty) {
            return Err(Error::Input("the parts of the boundary do not fit together".into()));
        }
        Ok(Self { places, rests })
    }

    /// Fills `state`. Gives the count that rose last, and the state's weight over its chance.
    pub(super) fn draw(&self, state: &mut Vec<u32>, rng: &mut QuickRng) -> (usize, Wide) {
        let at = |rest: &[Wide], total: usize| match rest {
            [only] => *only,
            _ => rest.get(total).copied().unwrap_or(Wide::ZERO),
        };
        let (mut last, mut total) = (None, 0);
        state.clear();
        for (index, (place, rests)) in self.places.iter().zip(self.rests.windows(2)).enumerate() {
            let been = usize::from(last.is_some());
            let target = at(&rests[0][been], total) * rng.uniform().into();
            let as_last = if last.is_none() { &place.last[..] } else { &[] };
            let (mut sum, mut chosen) = (Wide::ZERO, (0, false));
            'scan: for (weights, is_last) in [(&place.ordinary[..], false), (as_last, true)] {
                let rest = &rests[1][been | usize::from(is_last)];
                for (value, &weight) in weights.iter().enumerate() {
                    if weight.is_zero() || at(rest, total + value).is_zero() {
                        continue;
                    }
                    chosen = (value, is_last);
                    sum += weight * at(rest, total + value);
                    if sum > target {
                        break 'scan;
                    }
                }
            }
            state.push(compact(chosen.0));
            total += chosen.0;
            last = last.or(chosen.1.then_some(index));
        }
        let last = last.unwrap_or(0);
        (last, at(&self.rests[0][0], 0) / self.places[last].emphasis)
    }
}
