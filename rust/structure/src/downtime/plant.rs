//! Which components are down, what that does to the system, and how fast each is repaired.

use crate::diagram::{Diagram, Order};
use crate::number;

pub(super) struct Plant<'a> {
    diagram: &'a Diagram,
    /// How many more of each block's children may fail. Below zero, the node is down.
    spare: Vec<isize>,
    changed: Vec<usize>,
    /// The components that are down, in the order in which they failed.
    pub failed: Vec<usize>,
}

impl<'a> Plant<'a> {
    pub fn new(diagram: &'a Diagram) -> Self {
        let spare =
            diagram.nodes.iter().map(|node| (node.children.len() - node.needed).cast_signed());
        Self { diagram, spare: spare.collect(), changed: Vec::new(), failed: Vec::new() }
    }

    pub fn is_down(&self) -> bool {
        self.has_failed(self.diagram.root())
    }

    pub fn has_failed(&self, node: usize) -> bool {
        self.spare[node] < 0
    }

    pub fn fail(&mut self, component: usize) {
        self.failed.push(component);
        self.spread(component, -1);
    }

    /// Repairs the component at a place in `failed`.
    pub fn repair(&mut self, place: usize) {
        let component = self.failed.remove(place);
        self.spread(component, 1);
    }

    pub fn repair_all(&mut self) {
        while let Some(last) = self.failed.len().checked_sub(1) {
            self.repair(last);
        }
    }

    fn spread(&mut self, component: usize, change: isize) {
        self.changed.push(component);
        while let Some(node) = self.changed.pop() {
            let was_down = self.has_failed(node);
            self.spare[node] += change;
            if self.has_failed(node) != was_down {
                self.changed.extend(&self.diagram.parents[node]);
            }
        }
    }

    /// The share of a crew that the component at a place in `failed` has.
    pub fn effort(&self, place: usize) -> f64 {
        let component = self.failed[place];
        let Some(index) = self.diagram.team_of[component] else { return 1.0 };
        let team = &self.diagram.teams[index];
        let rivals = self.failed.iter().enumerate().filter(|&(other_place, &other)| {
            self.diagram.team_of[other] == Some(index)
                && match team.order {
                    Order::Shared => true,
                    Order::Fifo => other_place <= place,
                    Order::Priority => rank(&team.members, other) <= rank(&team.members, component),
                }
        });
        match rivals.count() {
            count if count <= team.crews => 1.0,
            count if team.order == Order::Shared => number(team.crews) / number(count),
            _ => 0.0,
        }
    }
}

fn rank(members: &[usize], component: usize) -> Option<usize> {
    members.iter().position(|&member| member == component)
}
