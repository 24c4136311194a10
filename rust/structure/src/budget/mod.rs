//! The hardware under a pair of routes: how often it is down, why, and for how long in a year.
//!
//! An element, which is a link or a site, is down when any of its parts is. Parts fail and are
//! repaired on their own, and one such as a duct may be in several elements.

mod inversion;
mod sla;
mod spells;

use hashbrown::HashMap;
use rarelight_sampling::{Error, Result};

/// Something that is either up or down.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    /// Minus the logarithm of its availability. In series these add.
    pub hazard: f64,
    /// Its failures an hour while it is up.
    pub failure_rate: f64,
}

/// The parts, and those of each element.
pub struct Plant {
    parts: Vec<Part>,
    elements: Vec<Vec<usize>>,
}

/// The parts under two routes. A demand without a backup has the same route twice.
pub struct Connection<'a> {
    plant: &'a Plant,
    /// For each part: 1 if it is under the first route, and 2 more if under the second.
    sides: HashMap<usize, usize>,
    /// The parts under the first route alone, the second alone, and both.
    groups: [Vec<Part>; 3],
}

impl Plant {
    /// Checks that the elements' parts exist, and that each can fail.
    pub fn new(parts: Vec<Part>, elements: Vec<Vec<usize>>) -> Result<Self> {
        let sound = |part: &Part| {
            [part.hazard, part.failure_rate].iter().all(|x| x.is_finite() && *x > 0.0)
        };
        if !parts.iter().all(sound) || elements.iter().flatten().any(|&p| p >= parts.len()) {
            return Err(Error::Input("each part needs a hazard and a rate above zero".into()));
        }
        Ok(Self { parts, elements })
    }

    /// The parts under two lists of elements.
    pub fn connection(&self, routes: [&[usize]; 2]) -> Result<Connection<'_>> {
        let (mut sides, mut met) = (HashMap::new(), Vec::new());
        for (side, route) in [1, 2].into_iter().zip(routes) {
            for &element in route {
                let parts = self.elements.get(element);
                for &part in parts.ok_or_else(|| Error::Input("no such element".into()))? {
                    *sides.entry(part).or_insert_with(|| {
                        met.push(part);
                        0
                    }) |= side;
                }
            }
        }
        let mut groups: [Vec<Part>; 3] = Default::default();
        for part in met {
            groups[sides[&part] - 1].push(self.parts[part]);
        }
        Ok(Connection { plant: self, sides, groups })
    }
}

impl Connection<'_> {
    /// The hazards of the first route alone, of the second alone, and of what they share.
    pub fn hazards(&self) -> [f64; 3] {
        self.groups.each_ref().map(|parts| parts.iter().fold(0.0, |sum, part| sum + part.hazard))
    }

    /// By how much the unavailability would fall if all the parts of each element were perfect.
    pub fn savings(&self, elements: &[usize]) -> Vec<f64> {
        let [first, second, shared] = self.hazards();
        let down = |hazard: f64| -(-hazard.max(0.0)).exp_m1();
        let saving = |element: &usize| {
            let mut own = [0.0; 3];
            for part in &self.plant.elements[*element] {
                own[self.sides[part] - 1] += self.plant.parts[*part].hazard;
            }
            let gain = |whole: f64, own: f64| (own - whole).min(0.0).exp() * down(own);
            let (left, right) = (down(first - own[0]), down(second - own[1]));
            let pair = gain(first, own[0]) * down(second) + left * gain(second, own[1]);
            gain(shared, own[2]) * (1.0 - left * right) + (-shared).exp() * pair
        };
        elements.iter().map(saving).collect()
    }

    /// The chance of being down for `down_hours` in all before being up for `up_hours`.
    pub fn risk(&self, down_hours: f64, up_hours: f64) -> f64 {
        let [first, second, shared] = self.groups.each_ref().map(|parts| spells::of(parts));
        sla::risk(&first, &second, &shared, down_hours, up_hours)
    }
}
