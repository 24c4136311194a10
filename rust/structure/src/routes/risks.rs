//! Pairs of routes that keep out of each other's shared-risk groups.
//!
//! That is NP-hard. A branch and bound settles it on small networks, and is cut short on large ones.

use super::search::Search;
use super::{Graph, Route, Routing};

/// The states that the searches may settle in finding any pair, and then in shortening it.
const FINDING_WORK: usize = 500_000;
const SHORTENING_WORK: usize = 20_000;
/// The search recurses once for each link.
const MOST_HOPS: usize = 2_000;

type Pair = [Route; 2];

/// The shortest pair that shares no site, and only groups that cannot be done without.
pub(super) fn best_pair(search: &mut Search, shortest: Route) -> Routing {
    let pair = match search.pair(&shortest) {
        Ok(pair) => pair,
        Err(place) => {
            return Routing { working: shortest, bottleneck: Some(place), ..Routing::default() };
        }
    };
    let mut unproved = false;
    let mut pair = fewest_shared(search, pair, |search, allowed, near| {
        let mut branching = Branching::new(search, allowed);
        branching.run([&near[0], &near[1], &shortest]);
        unproved |= branching.best.is_none() && branching.cut_short;
        branching.best
    });
    pair.sort_by_key(|route| route.cost);
    unproved &= !shared(search.graph, &pair).is_empty();
    let [working, backup] = pair;
    Routing { working, backup, bottleneck: None, unproved }
}

/// The same for a working route that is fixed.
pub(super) fn best_backup(search: &mut Search, working: Route) -> Routing {
    let every: Vec<usize> = (0..search.graph.members.len()).collect();
    let Some(backup) = Taken::new(search.graph, &every).beside(search, &working) else {
        return Routing { working, ..Routing::default() };
    };
    let [working, backup] = fewest_shared(search, [working, backup], |search, allowed, near| {
        let backup = Taken::new(search.graph, allowed).beside(search, &near[0])?;
        Some([near[0].clone(), backup])
    });
    Routing { working, backup, ..Routing::default() }
}

/// Drops groups from those that `pair` shares: all at once if it can, or else the worst first.
fn fewest_shared(
    search: &mut Search,
    mut pair: Pair,
    mut sharing_only: impl FnMut(&mut Search, &[usize], &Pair) -> Option<Pair>,
) -> Pair {
    let graph = search.graph;
    let (cuts, others): (Vec<usize>, Vec<usize>) =
        shared(graph, &pair).into_iter().partition(|group| {
            search.shortest(|link, _| !graph.groups[link].contains(group)).is_none()
        });
    if others.len() > 1
        && let Some(better) = sharing_only(search, &cuts, &pair)
    {
        return better;
    }
    for group in others {
        let mut allowed = shared(graph, &pair);
        if let Ok(place) = allowed.binary_search(&group) {
            allowed.remove(place);
            pair = sharing_only(search, &allowed, &pair).unwrap_or(pair);
        }
    }
    pair
}

/// The groups that both routes are in, in order.
fn shared(graph: &Graph, pair: &Pair) -> Vec<usize> {
    let [mut first, second] = pair.each_ref().map(|route| {
        let mut groups: Vec<usize> =
            route.links.iter().flat_map(|&link| graph.groups[link].iter().copied()).collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    });
    first.retain(|group| second.binary_search(group).is_ok());
    first
}

/// What one route has taken, and so the other may not.
struct Taken<'a> {
    graph: &'a Graph,
    allowed: &'a [usize],
    sites: Vec<bool>,
    /// For each link, the reasons that bar it: being taken, and each of its groups that is.
    bars: Vec<i32>,
    /// How many of the route's links are in each group that may not be shared.
    groups: Vec<i32>,
}

impl<'a> Taken<'a> {
    fn new(graph: &'a Graph, allowed: &'a [usize]) -> Self {
        let (sites, bars) = (vec![false; graph.around.len()], vec![0; graph.ends.len()]);
        Self { graph, allowed, sites, bars, groups: vec![0; graph.members.len()] }
    }

    fn set(&mut self, link: usize, site: usize, taken: bool) {
        let change = if taken { 1 } else { -1 };
        self.sites[site] = taken;
        self.bars[link] += change;
        for &group in &self.graph.groups[link] {
            if self.allowed.binary_search(&group).is_err() {
                self.groups[group] += change;
                if self.groups[group] == i32::from(taken) {
                    for &member in &self.graph.members[group] {
                        self.bars[member] += change;
                    }
                }
            }
        }
    }

    fn open(&self, link: usize, site: usize, target: usize) -> bool {
        self.bars[link] == 0 && (site == target || !self.sites[site])
    }

    /// The shortest route that is left beside `route`.
    fn beside(&mut self, search: &mut Search, route: &Route) -> Option<Route> {
        let target = search.target;
        steps(route).for_each(|(link, site)| self.set(link, site, true));
        let found = search.shortest(|link, site| self.open(link, site, target));
        steps(route).for_each(|(link, site)| self.set(link, site, false));
        found
    }
}

fn steps(route: &Route) -> impl Iterator<Item = (usize, usize)> {
    route.links.iter().copied().zip(route.sites[1..].iter().copied())
}

/// Grows the shorter route a link at a time, keeping the shortest route that is left beside it.
struct Branching<'a, 'g> {
    search: &'a mut Search<'g>,
    taken: Taken<'a>,
    links: Vec<usize>,
    best: Option<Pair>,
    best_cost: u64,
    last_work: usize,
    cut_short: bool,
}

impl<'a, 'g> Branching<'a, 'g> {
    fn new(search: &'a mut Search<'g>, allowed: &'a [usize]) -> Self {
        Self {
            taken: Taken::new(search.graph, allowed),
            last_work: search.frontier.work + FINDING_WORK,
            search,
            links: Vec::new(),
            best: None,
            best_cost: u64::MAX,
            cut_short: false,
        }
    }

    /// The last of the `hints` is the shortest route of all.
    fn run(&mut self, hints: [&Route; 3]) {
        for hint in hints {
            if let Some(other) = self.taken.beside(self.search, hint)
                && let Some(first) = self.taken.beside(self.search, &other)
            {
                self.offer([first, other]);
            }
        }
        let source = self.search.source;
        self.taken.sites[source] = true;
        self.grow(source, 0, hints[2]);
    }

    fn offer(&mut self, pair: Pair) {
        let cost = pair[0].cost + pair[1].cost;
        if self.best.is_none() {
            self.last_work = self.search.frontier.work + SHORTENING_WORK;
        }
        if cost < self.best_cost {
            (self.best, self.best_cost) = (Some(pair), cost);
        }
    }

    fn grow(&mut self, site: usize, cost: u64, other: &Route) {
        let (graph, target) = (self.search.graph, self.search.target);
        if site == target {
            if let Some(first) = graph.along(self.search.source, &self.links) {
                self.offer([first, other.clone()]);
            }
            return;
        }
        let least =
            |link: usize, next: usize| cost + graph.costs[link] + self.search.remaining[next];
        let onwards = graph.around[site].iter().filter(|&&(_, next)| !self.taken.sites[next]);
        let mut onwards: Vec<_> = onwards.map(|&(l, next)| (least(l, next), l, next)).collect();
        onwards.sort_unstable();
        for (least, link, next) in onwards {
            if least + least.max(other.cost) >= self.best_cost {
                return;
            }
            self.search.frontier.work += 1;
            if self.search.frontier.work > self.last_work || self.links.len() >= MOST_HOPS {
                self.cut_short = true;
                return;
            }
            self.taken.set(link, next, true);
            self.links.push(link);
            let open = |link, site| self.taken.open(link, site, target);
            if steps(other).all(|(link, site)| open(link, site)) {
                self.grow(next, cost + graph.costs[link], other);
            } else if let Some(other) = self.search.shortest(open) {
                self.grow(next, cost + graph.costs[link], &other);
            }
            self.links.pop();
            self.taken.set(link, next, false);
        }
    }
}
