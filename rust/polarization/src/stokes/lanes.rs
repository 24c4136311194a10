//! One vector for each sample of a block, laid out so that loops over the samples vectorise.

use glam::DVec3;
use rarelight_sampling::{BLOCK, Lanes};

use super::operators::Stokes;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Vectors(pub [Lanes; 3]);

impl Vectors {
    pub const ZERO: Self = Self([[0.0; BLOCK]; 3]);

    #[inline(always)]
    pub fn get(&self, lane: usize) -> DVec3 {
        DVec3::new(self.0[0][lane], self.0[1][lane], self.0[2][lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, vector: DVec3) {
        self.0[0][lane] = vector.x;
        self.0[1][lane] = vector.y;
        self.0[2][lane] = vector.z;
    }
}

#[derive(Clone, Copy)]
pub(super) struct Beams {
    pub power: Lanes,
    pub vector: Vectors,
}

impl Beams {
    pub const fn all(power: f64, vector: DVec3) -> Self {
        let vector = Vectors([[vector.x; BLOCK], [vector.y; BLOCK], [vector.z; BLOCK]]);
        Self { power: [power; BLOCK], vector }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Stokes {
        Stokes { power: self.power[lane], vector: self.vector.get(lane) }
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, light: Stokes) {
        self.power[lane] = light.power;
        self.vector.set(lane, light.vector);
    }
}
