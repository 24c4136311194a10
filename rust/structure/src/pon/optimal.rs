//! The mesh of a given size that loses the fewest ONUs.
//!
//! The loss is that of the weakest ONUs' complement, plus a regret for each departure from the
//! weakest, plus the size times the chance that no ONU of the mesh is reached. Given the rest of
//! the tree that is linear in a subtree's regret and chance, so for each number of chosen ONUs a
//! subtree need keep only the convex hull of those two.

use rarelight_sampling::workers::Workers;
use rarelight_sampling::{Error, Result};

use super::{Role, Tree};
use crate::number;

/// A mesh within this share of the least loss counts as the best.
const TOLERANCE: f64 = 1e-10;
/// Limits on one search: the pairs of options tried, and those remembered.
const MAX_PAIRS: usize = 30_000_000;
const MAX_JOINS: usize = 30_000_000;
/// Quick searches move only so many of the weakest ONUs.
const QUICK_MOVES: [usize; 2] = [4, 32];
const NONE: u32 = u32::MAX;

/// A mesh, and how good it is known to be.
#[derive(Debug, Clone)]
pub struct Choice {
    /// Its nodes.
    pub nodes: Vec<usize>,
    /// No mesh of its size loses fewer ONUs by more than this. Zero if it is proved the best.
    pub gap: f64,
}

/// One way to choose in a subtree.
#[derive(Clone, Copy)]
struct Pick {
    regret: f64,
    unreached: f64,
    /// A node, or a place after the nodes in the list of joins.
    chosen: u32,
}

/// The hull for each number of chosen ONUs from `fewest` up, by rising regret.
#[derive(Default)]
struct Hulls {
    /// The ONUs of the subtree that may be chosen or not.
    free: usize,
    fewest: usize,
    ends: Vec<usize>,
    options: Vec<Pick>,
}

impl Hulls {
    fn of(&self, place: usize) -> &[Pick] {
        &self.options[place.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[place]]
    }
}

struct Problem<'a> {
    tree: &'a Tree,
    paths: Vec<(f64, f64)>,
    size: f64,
    /// The chance of being cut off that parts the weakest ONUs from the rest.
    threshold: f64,
    workers: &'a Workers,
}

impl Tree {
    /// `weakest` are the ONUs most often cut off, the weakest first; the mesh is to be as large.
    pub fn optimal_mesh(&self, weakest: &[usize], workers: &Workers) -> Result<Choice> {
        if weakest.iter().any(|&node| self.roles.get(node).is_none_or(|&role| role != Role::Onu)) {
            return Err(Error::Input("a mesh is of ONUs".into()));
        }
        let paths = self.paths();
        let threshold = weakest.last().map_or(1.0, |&node| paths[node].1);
        let problem =
            Problem { tree: self, paths, size: number(weakest.len()), threshold, workers };
        let onus: Vec<usize> = (0..self.olt()).filter(|&n| self.roles[n] == Role::Onu).collect();
        let outside = self.marked(weakest);
        let base: f64 = onus.iter().filter(|&&n| !outside[n]).map(|&n| problem.paths[n].1).sum();
        let least = problem.size * problem.unreached(&self.marked(&onus));

        let (mut nodes, mut excess) =
            (weakest.to_vec(), problem.size * problem.unreached(&outside));
        let allowed = TOLERANCE * (base + least);
        for moves in QUICK_MOVES.into_iter().chain([usize::MAX]) {
            if excess - least <= allowed {
                return Ok(Choice { nodes, gap: 0.0 });
            }
            let fixed = &weakest[..weakest.len().saturating_sub(moves)];
            let (free, slack) = (onus.len() - fixed.len(), allowed / number(onus.len()));
            let mut search = Search {
                problem: &problem,
                wanted: weakest.len() - fixed.len(),
                free,
                most_regret: excess - least + allowed,
                slack,
                pairs: 0,
                joins: Vec::new(),
            };
            let Some(best) = search.run(&self.marked(fixed))? else { break };
            if let Some((value, chosen)) = best.filter(|best| best.0 < excess) {
                (nodes, excess) = ([fixed, &search.nodes(chosen)].concat(), value);
            }
            if fixed.is_empty() {
                return Ok(Choice { nodes, gap: 0.0 });
            }
        }
        Ok(Choice { nodes, gap: excess - least })
    }

    fn marked(&self, nodes: &[usize]) -> Vec<bool> {
        let mut marks = vec![false; self.olt()];
        for &node in nodes {
            marks[node] = true;
        }
        marks
    }
}

impl Problem<'_> {
    fn unreached(&self, mesh: &[bool]) -> f64 {
        self.below(|node| if mesh[node] { 0.0 } else { 1.0 })[self.tree.olt()]
    }

    /// For each node, the chance that no ONU of the mesh is reached from it, given each leaf's own.
    fn below(&self, own: impl Fn(usize) -> f64) -> Vec<f64> {
        let tree = self.tree;
        let mut below: Vec<f64> = (0..tree.olt()).map(own).chain([1.0]).collect();
        for &node in &tree.upwards {
            below[tree.parents[node]] *= self.behind(node, below[node]);
        }
        below
    }

    fn behind(&self, node: usize, unreached: f64) -> f64 {
        self.tree.failures[node] + (1.0 - self.tree.failures[node]) * unreached
    }

    /// For each node, the most that a unit of its chance of not being reached can cost in a mesh
    /// that has the `fixed` ONUs and no more than that regret.
    ///
    /// That needs the chance that the mesh is not reached elsewhere either. Letting each weak ONU be
    /// left out with the chance `exp(-price regret)` bounds it, as Chernoff's bound would.
    fn prices(&self, fixed: &[bool], most_regret: f64) -> Vec<f64> {
        const EXPONENT: f64 = 2.0;
        let tree = self.tree;
        let below = self.below(|node| match tree.roles[node] {
            _ if fixed[node] => 0.0,
            Role::Onu => {
                (EXPONENT * (self.threshold - self.paths[node].1) / most_regret).exp().min(1.0)
            }
            _ => 1.0,
        });
        let mut elsewhere = vec![EXPONENT.exp(); tree.olt() + 1];
        for &node in tree.upwards.iter().rev() {
            let (parent, own) = (tree.parents[node], self.behind(node, below[node]));
            // A product that has underflowed cannot be divided again.
            let siblings =
                if below[parent] > 1e-200 { below[parent] / own } else { (1e-200 / own).min(1.0) };
            elsewhere[node] = elsewhere[parent] * siblings;
        }
        let price = |(path, elsewhere): (&(f64, f64), f64)| self.size * path.0 * elsewhere.min(1.0);
        self.paths.iter().zip(elsewhere).map(price).collect()
    }
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    /// How many to choose, of how many.
    wanted: usize,
    free: usize,
    /// More than this cannot beat the best mesh so far.
    most_regret: f64,
    /// A difference of regret that is taken as rounding.
    slack: f64,
    pairs: usize,
    joins: Vec<(u32, u32)>,
}

impl Search<'_> {
    /// The least excess loss and its choice, if any is left; nothing if the limits were met first.
    #[expect(clippy::option_option, reason = "see above")]
    fn run(&mut self, fixed: &[bool]) -> Result<Option<Option<(f64, u32)>>> {
        let Problem { tree, size, .. } = *self.problem;
        let prices = self.problem.prices(fixed, self.most_regret);
        let mut gathered: Vec<Option<Box<Hulls>>> = (0..=tree.olt()).map(|_| None).collect();
        for &node in &tree.upwards {
            let mut own =
                gathered[node].take().unwrap_or_else(|| self.leaf(node, fixed[node]).into());
            let parent = tree.parents[node];
            for option in &mut own.options {
                option.unreached = self.problem.behind(node, option.unreached);
            }
            if let Some(other) = gathered[parent].take() {
                self.problem.workers.check()?;
                self.pairs += own.options.len() * other.options.len();
                if self.pairs > MAX_PAIRS || self.joins.len() > MAX_JOINS {
                    return Ok(None);
                }
                *own = self.merged(&own, &other, prices[parent]);
            }
            gathered[parent] = Some(own);
        }
        let all = gathered[tree.olt()].take().unwrap_or_default();
        let place = self.wanted.checked_sub(all.fewest).filter(|&place| place < all.ends.len());
        let options = place.map_or(&[][..], |place| all.of(place)).iter();
        let values = options.map(|option| (option.regret + size * option.unreached, option.chosen));
        Ok(Some(values.min_by(|a, b| a.0.total_cmp(&b.0))))
    }

    fn leaf(&self, node: usize, fixed: bool) -> Hulls {
        if fixed || self.problem.tree.roles[node] == Role::Splitter {
            let options =
                vec![Pick { regret: 0.0, unreached: if fixed { 0.0 } else { 1.0 }, chosen: NONE }];
            return Hulls { free: 0, fewest: 0, ends: vec![1], options };
        }
        let weakness = self.problem.paths[node].1 - self.problem.threshold;
        let chosen = u32::try_from(node).unwrap_or(NONE);
        let mut options = vec![
            Pick { regret: weakness.max(0.0), unreached: 1.0, chosen: NONE },
            Pick { regret: (-weakness).max(0.0), unreached: 0.0, chosen },
        ];
        options.retain(|option| option.regret <= self.most_regret);
        let (fewest, ends) =
            (usize::from(options[0].chosen != NONE), (1..=options.len()).collect());
        Hulls { free: 1, fewest, ends, options }
    }

    /// `worth` is the most that the loss can gain from a unit of the chance of not being reached.
    fn merged(&mut self, left: &Hulls, right: &Hulls, worth: f64) -> Hulls {
        let (free, base) = (left.free + right.free, left.fewest + right.fewest);
        let fewest = base.max(self.wanted.saturating_sub(self.free - free));
        let end =
            (base + left.ends.len() + right.ends.len()).saturating_sub(1).min(self.wanted + 1);
        let mut hulls = Hulls { free, fewest, ..Hulls::default() };
        let mut tried: Vec<(Pick, u32)> = Vec::new();
        for total in fewest - base..end.saturating_sub(base) {
            tried.clear();
            for place in
                (total + 1).saturating_sub(right.ends.len())..left.ends.len().min(total + 1)
            {
                for a in left.of(place) {
                    let cheap = |b: &&Pick| a.regret + b.regret <= self.most_regret;
                    tried.extend(right.of(total - place).iter().take_while(cheap).map(|b| {
                        let (regret, unreached) = (a.regret + b.regret, a.unreached * b.unreached);
                        (Pick { regret, unreached, ..*a }, b.chosen)
                    }));
                }
            }
            keep_hull(&mut tried, worth, self.slack);
            if tried.is_empty() && hulls.ends.is_empty() {
                hulls.fewest += 1;
                continue;
            }
            for &(option, other) in &tried {
                hulls.options.push(Pick { chosen: self.join(option.chosen, other), ..option });
            }
            hulls.ends.push(hulls.options.len());
        }
        while hulls.ends.last().is_some_and(|_| hulls.of(hulls.ends.len() - 1).is_empty()) {
            hulls.ends.pop();
        }
        hulls
    }

    fn join(&mut self, left: u32, right: u32) -> u32 {
        if left == NONE || right == NONE {
            return left.min(right);
        }
        self.joins.push((left, right));
        u32::try_from(self.problem.tree.olt() + self.joins.len() - 1).unwrap_or(NONE)
    }

    fn nodes(&self, chosen: u32) -> Vec<usize> {
        let (mut nodes, mut waiting) = (Vec::new(), vec![chosen]);
        while let Some(chosen) = waiting.pop().filter(|&chosen| chosen != NONE) {
            match (chosen as usize).checked_sub(self.problem.tree.olt()) {
                Some(join) => waiting.extend(<[u32; 2]>::from(self.joins[join])),
                None => nodes.push(chosen as usize),
            }
        }
        nodes
    }
}

/// Keeps the options that are best for some price of `unreached` from zero to `worth`.
fn keep_hull(tried: &mut Vec<(Pick, u32)>, worth: f64, slack: f64) {
    let value = |option: &Pick| option.regret + worth * option.unreached;
    let Some(last) = tried.iter().map(|entry| entry.0).min_by(|a, b| value(a).total_cmp(&value(b)))
    else {
        return;
    };
    tried.retain(|entry| entry.0.regret <= last.regret);
    tried.sort_by(|a, b| a.0.regret.total_cmp(&b.0.regret));
    let mut kept = 0;
    for index in 0..tried.len() {
        let next = tried[index].0;
        if kept > 0 && worth * (tried[kept - 1].0.unreached - next.unreached) <= slack {
            continue;
        }
        while kept > 0 {
            let middle = tried[kept - 1].0;
            let above_chord = kept > 1 && {
                let first = tried[kept - 2].0;
                (first.unreached - middle.unreached) * (next.regret - middle.regret)
                    <= (middle.unreached - next.unreached) * (middle.regret - first.regret)
            };
            if !above_chord && next.regret - middle.regret > slack {
                break;
            }
            kept -= 1;
        }
        tried[kept] = tried[index];
        kept += 1;
    }
    tried.truncate(kept);
}
