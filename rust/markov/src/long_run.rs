//! Questions about the long run, in which the chain goes on through its failures.

use rarelight_sampling::{Error, Result};

use crate::absorbing::Absorbing;
use crate::explore::{Explorer, Listing, SINKS};
use crate::graph::Graph;
use crate::models::{Kind, Model};
use crate::stationary::{self, Weights};
use crate::wide::careful_sum;
use crate::{Answer, Solver, Wide, compact};

/// One closed class as a chain of its own, with a label for each state.
struct Class<T> {
    graph: Graph,
    start: usize,
    ln_guesses: Option<Vec<f64>>,
    labels: Vec<T>,
}

/// Takes the listing, so that a large model is not held twice while it is solved.
fn separate<T: Copy>(listing: Listing, labels: Vec<T>, classes: &[Vec<u32>]) -> Vec<Class<T>> {
    let mut names = vec![0; listing.graph.len()];
    let separated = classes[..classes.len() - SINKS].iter().map(|class| {
        for (name, &node) in class.iter().enumerate() {
            names[node as usize] = compact(name);
        }
        Class {
            graph: listing.graph.select(class, &names),
            start: class.binary_search(&compact(listing.start)).unwrap_or(0),
            ln_guesses: listing.guesses_of(class),
            labels: class.iter().map(|&node| labels[node as usize]).collect(),
        }
    });
    let separated = separated.collect();
    drop((listing, labels));
    separated
}

impl<M: Model> Solver<'_, M> {
    /// Every state that the start or `others` lead to, its label, and the closed classes, of which
    /// the last are the unused sinks.
    fn list_all<T>(
        &self,
        others: impl Iterator<Item = Vec<u32>>,
        label: impl Fn(&[u32]) -> T,
    ) -> Result<(Listing, Vec<T>, Vec<Vec<u32>>)> {
        let mut explorer = Explorer::new(self.model, &[]);
        for state in others {
            explorer.add(&state);
        }
        explorer.extend(f64::INFINITY, 0, self.workers)?;
        let listing = explorer.listing(self.workers)?;
        let labels = listing.ids.iter().map(|&id| label(explorer.state(id))).collect();
        drop(explorer);
        let mut classes = listing.graph.closed_classes();
        classes.sort_by_key(|class| class[0]);
        Ok((listing, labels, classes))
    }

    /// The stationary probabilities within one class.
    fn within<T>(&self, class: &Class<T>) -> Result<Weights> {
        let (guesses, tolerance) = (class.ln_guesses.as_deref(), self.tolerance / 2.0);
        let mut weights =
            stationary::solve(&class.graph, class.start, guesses, tolerance, self.workers)?;
        let total = careful_sum(&weights.values);
        for value in &mut weights.values {
            *value = *value / total;
        }
        Ok(weights)
    }

    /// The long-run share of the time in failed states, from the start.
    pub fn unavailability(&self) -> Result<Answer> {
        let is_failed = |state: &[u32]| self.model.kind(state) == Kind::Failed;
        let (listing, failed, classes) = self.list_all(std::iter::empty(), is_failed)?;
        let (chances, chance_bound) = if classes.len() == SINKS + 1 {
            (vec![Wide::ONE], 0.0)
        } else {
            let absorbing = Absorbing::new(&listing, &classes, classes.len(), |index| index);
            let fate = absorbing.fate(self.tolerance / 2.0, self.workers)?;
            (fate.sinks, fate.rel_bound)
        };
        let (mut parts, mut share_bound) = (Vec::new(), 0.0_f64);
        for (class, chance) in separate(listing, failed, &classes).iter().zip(chances) {
            if !class.labels.contains(&false) {
                parts.push(chance);
            } else if class.labels.contains(&true) {
                let weights = self.within(class)?;
                let shares =
                    weights.values.iter().zip(&class.labels).filter(|(_, failed)| **failed);
                parts.extend(shares.map(|(&share, _)| chance * share));
                share_bound = share_bound.max(weights.rel_bound);
            }
        }
        self.checked(Answer {
            value: Some(careful_sum(&parts)),
            rel_bound: chance_bound + share_bound,
        })
    }

    /// The long-run share of the time in each of `size` states, numbered by `index`.
    ///
    /// The chain may begin at the model's start or any of `others`, and that must not matter.
    pub fn stationary(
        &self,
        others: impl Iterator<Item = Vec<u32>>,
        size: usize,
        index: impl Fn(&[u32]) -> u32,
    ) -> Result<Vec<f64>> {
        let (listing, indices, classes) = self.list_all(others, index)?;
        if classes.len() > SINKS + 1 {
            return Err(Error::Input(format!(
                "model has no single stationary distribution: it has {} closed classes, so the long \
                 run depends on the start",
                classes.len() - SINKS,
            )));
        }
        let class = &separate(listing, indices, &classes)[0];
        let Weights { values, rel_bound } = self.within(class)?;
        self.checked(Answer { value: None, rel_bound })?;
        let mut shares = vec![0.0; size];
        for (&index, value) in class.labels.iter().zip(values) {
            shares[index as usize] = value.to_f64();
        }
        Ok(shares)
    }
}
