//! Every mean measure, from one pass up the tree and one down.

use super::{Role, Tree};

/// Means over the failures in a subtree, of its ONUs outside the mesh and of the mesh's reach.
#[derive(Debug, Clone, Copy)]
struct Subtree {
    plain: f64,
    meshed: f64,
    /// Of the plain ONUs, those cut off and those kept.
    lost: f64,
    kept: f64,
    lost_times_kept: f64,
    kept_pairs: f64,
    /// The chances that no ONU of the mesh is reached, and that one is.
    unreached: f64,
    reached: f64,
    /// `kept`, counted only in each of those two events.
    kept_if_unreached: f64,
    kept_if_reached: f64,
}

impl Subtree {
    const EMPTY: Self = Self {
        plain: 0.0,
        meshed: 0.0,
        lost: 0.0,
        kept: 0.0,
        lost_times_kept: 0.0,
        kept_pairs: 0.0,
        unreached: 1.0,
        reached: 0.0,
        kept_if_unreached: 0.0,
        kept_if_reached: 0.0,
    };

    fn of(role: Role) -> Self {
        match role {
            Role::Splitter => Self::EMPTY,
            Role::Onu => Self { plain: 1.0, kept: 1.0, kept_if_unreached: 1.0, ..Self::EMPTY },
            Role::Meshed => Self { meshed: 1.0, unreached: 0.0, reached: 1.0, ..Self::EMPTY },
        }
    }

    fn behind(self, failure: f64) -> Self {
        let intact = 1.0 - failure;
        Self {
            lost: failure * self.plain + intact * self.lost,
            kept: intact * self.kept,
            lost_times_kept: intact * self.lost_times_kept,
            kept_pairs: intact * self.kept_pairs,
            unreached: failure + intact * self.unreached,
            reached: intact * self.reached,
            kept_if_unreached: intact * self.kept_if_unreached,
            kept_if_reached: intact * self.kept_if_reached,
            ..self
        }
    }

    fn beside(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self {
            plain: a.plain + b.plain,
            meshed: a.meshed + b.meshed,
            lost: a.lost + b.lost,
            kept: a.kept + b.kept,
            lost_times_kept: a.lost_times_kept
                + b.lost_times_kept
                + a.lost * b.kept
                + b.lost * a.kept,
            kept_pairs: a.kept_pairs + b.kept_pairs + 2.0 * a.kept * b.kept,
            unreached: a.unreached * b.unreached,
            reached: a.reached + a.unreached * b.reached,
            kept_if_unreached: a.kept_if_unreached * b.unreached
                + b.kept_if_unreached * a.unreached,
            kept_if_reached: a.kept_if_reached
                + b.kept_if_reached
                + a.kept_if_unreached * b.reached
                + b.kept_if_unreached * a.reached,
        }
    }
}

/// The means that the paper defines, and the losses that go with them.
#[derive(Debug, Clone)]
pub struct Measures {
    /// ONUs with a way to the OLT, and those without.
    pub onus: (f64, f64),
    /// Ordered pairs that can talk, and those that cannot.
    pub pairs: (f64, f64),
    /// The paper's (8).
    pub pairs_as_published: f64,
    /// The chance that the mesh reaches the OLT.
    pub mesh_reached: f64,
    /// For each node, the lost ONUs that would be saved if its link never failed.
    pub link_losses: Vec<f64>,
}

impl Tree {
    /// All of them. `paths` are the tree's own.
    pub fn measures(&self, paths: &[(f64, f64)]) -> Measures {
        // Only splitters gather anything, and they are few.
        let mut slots = vec![usize::MAX; self.olt() + 1];
        let mut gathered = vec![Subtree::EMPTY];
        slots[self.olt()] = 0;
        // What the way down needs: below the node, and in the siblings gathered before it.
        let mut seen = Vec::with_capacity(self.olt());
        for &node in &self.upwards {
            let below = gathered.get(slots[node]).copied().unwrap_or(Subtree::of(self.roles[node]));
            let slot = &mut slots[self.parents[node]];
            if *slot == usize::MAX {
                *slot = gathered.len();
                gathered.push(Subtree::EMPTY);
            }
            let linked = below.behind(self.failures[node]);
            seen.push([below.kept, below.reached, linked.unreached, gathered[*slot].unreached]);
            gathered[*slot] = gathered[*slot].beside(linked);
        }
        let all = gathered[0];

        // With a splitter reached, the chance that the mesh is not, outside it and in the later
        // of its children.
        let (mut elsewhere, mut link_losses) = (vec![1.0; gathered.len()], vec![0.0; self.olt()]);
        for (&node, [kept, reached, unreached, earlier]) in self.upwards.iter().zip(seen).rev() {
            let parent = self.parents[node];
            let only_way = elsewhere[slots[parent]] * earlier;
            elsewhere[slots[parent]] *= unreached;
            if let Some(own) = elsewhere.get_mut(slots[node]) {
                *own = only_way;
            }
            let at_stake = kept + all.meshed * reached * only_way;
            link_losses[node] = self.failures[node] * paths[parent].0 * at_stake;
        }

        let (mesh, apart) = (all.meshed, all.kept_pairs + all.meshed * (all.meshed - 1.0));
        let others = all.plain + 2.0 * mesh - 1.0;
        Measures {
            onus: (all.kept + mesh * all.reached, all.lost + mesh * all.unreached),
            pairs: (
                apart + 2.0 * mesh * all.kept_if_reached,
                others * all.lost + all.lost_times_kept + 2.0 * mesh * all.kept_if_unreached,
            ),
            pairs_as_published: apart + 2.0 * mesh * all.kept,
            mesh_reached: all.reached,
            link_losses,
        }
    }
}
