//! The survivability of a PON tree with a wireless mesh, after Ghazisaidi, Scheutzow and Maier.

mod distribution;
mod measures;
mod optimal;

pub use measures::Measures;
pub use optimal::Choice;
use rarelight_sampling::{Error, Result};

/// What a node is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// It has nodes below it, unless they have all been given fibres of their own.
    Splitter,
    /// An ONU with its fibre alone.
    Onu,
    /// An ONU that is also in the mesh.
    Meshed,
}

/// Nodes, each with the link above it. The OLT is one more node after them.
#[derive(Debug, Clone)]
pub struct Tree {
    parents: Vec<usize>,
    failures: Vec<f64>,
    roles: Vec<Role>,
    /// Each node after all that are below it.
    upwards: Vec<usize>,
}

/// The nodes in an order that has each after all below it. Those on a cycle are left out.
pub fn upwards(parents: &[usize]) -> Result<Vec<usize>> {
    let mut waiting = vec![0_usize; parents.len() + 1];
    for &parent in parents {
        *waiting.get_mut(parent).ok_or_else(|| Error::Input("a parent is no node".into()))? += 1;
    }
    let leaves: Vec<usize> = (0..parents.len()).filter(|&node| waiting[node] == 0).collect();
    let mut order = Vec::with_capacity(parents.len());
    for mut node in leaves {
        // Finishing a splitter at once keeps few subtrees open.
        while node < parents.len() && waiting[node] == 0 {
            order.push(node);
            node = parents[node];
            waiting[node] -= 1;
        }
    }
    Ok(order)
}

impl Tree {
    /// The OLT's number is the number of nodes.
    pub fn new(parents: Vec<usize>, failures: Vec<f64>, roles: Vec<Role>) -> Result<Self> {
        let upwards = upwards(&parents)?;
        if [upwards.len(), failures.len(), roles.len()] != [parents.len(); 3] {
            return Err(Error::Input("the nodes do not form a tree".into()));
        }
        Ok(Self { parents, failures, roles, upwards })
    }

    fn olt(&self) -> usize {
        self.parents.len()
    }

    /// For each node and the OLT, the chances of an intact path to the OLT, and of a broken one.
    pub fn paths(&self) -> Vec<(f64, f64)> {
        let mut paths = vec![(1.0, 0.0); self.olt() + 1];
        for &node in self.upwards.iter().rev() {
            let ((intact, broken), failure) = (paths[self.parents[node]], self.failures[node]);
            paths[node] = (intact * (1.0 - failure), (broken + intact * failure).min(1.0));
        }
        paths
    }
}
