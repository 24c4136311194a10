//! Numbers states in the order in which they are met.

use hashbrown::HashTable;

use crate::compact;

/// States, each stored once.
pub(crate) struct States {
    width: usize,
    counts: Vec<u32>,
    ids: HashTable<u32>,
}

impl States {
    pub fn new(width: usize) -> Self {
        Self { width, counts: Vec::new(), ids: HashTable::new() }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn get(&self, id: u32) -> &[u32] {
        &self.counts[id as usize * self.width..][..self.width]
    }

    #[inline]
    pub fn find(&self, state: &[u32]) -> Option<u32> {
        self.ids.find(hash(state), |&id| self.get(id).iter().eq(state)).copied()
    }

    /// The state's number, and whether it is new.
    pub fn intern(&mut self, state: &[u32]) -> (u32, bool) {
        if let Some(id) = self.find(state) {
            return (id, false);
        }
        let (id, width) = (compact(self.len()), self.width);
        self.counts.extend(state);
        self.ids.insert_unique(hash(state), id, |&id| {
            hash(&self.counts[id as usize * width..][..width])
        });
        (id, true)
    }
}

fn hash(state: &[u32]) -> u64 {
    let mix = |hash: u64, &count| {
        (hash.rotate_left(23) ^ u64::from(count)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    let hash = state.iter().fold(1, mix);
    hash ^ (hash >> 32)
}
