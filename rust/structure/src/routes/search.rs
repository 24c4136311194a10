//! Searches between one pair of sites, each guided by the distances to the target.

use hashbrown::HashSet;

use super::frontier::Frontier;
use super::{Graph, Route};

const NONE: usize = usize::MAX;

pub(super) struct Search<'a> {
    pub graph: &'a Graph,
    pub source: usize,
    pub target: usize,
    /// Each site's distance to the target, or the source's if that is less.
    pub remaining: Vec<u64>,
    pub frontier: Frontier,
}

impl<'a> Search<'a> {
    pub fn new(graph: &'a Graph, source: usize, target: usize) -> Self {
        let sites = graph.around.len();
        let mut frontier = Frontier::new(2 * sites);
        let moves = |site: usize| {
            graph.around[site].iter().map(|&(link, next)| (next, link, graph.costs[link]))
        };
        let joined = frontier.run(target, source, moves).is_some();
        let whole = if joined { frontier.costs[source] } else { 0 };
        let remaining = frontier.costs[..sites].iter().map(|&cost| cost.min(whole)).collect();
        Self { graph, source, target, remaining, frontier }
    }

    /// The shortest route that takes a link to a site only where that is `open`.
    pub fn shortest(&mut self, open: impl Fn(usize, usize) -> bool) -> Option<Route> {
        let (graph, remaining, open) = (self.graph, &self.remaining, &open);
        let moves = |site: usize| {
            let links = graph.around[site].iter().filter(move |&&(link, next)| open(link, next));
            links.map(move |&(link, next)| {
                (next, link, graph.costs[link] + remaining[next] - remaining[site])
            })
        };
        graph.along(self.source, &self.frontier.run(self.source, self.target, moves)?)
    }

    /// The shortest two routes that share no link and no site but their ends, by Suurballe's
    /// method; or else the place along `shortest` that no route gets round.
    ///
    /// A site inside `shortest` is full, so it has a second state: having come in by another link,
    /// from where the only way on is back along `shortest`.
    pub fn pair(&mut self, shortest: &Route) -> Result<[Route; 2], usize> {
        let (graph, remaining) = (self.graph, &self.remaining);
        let (sites, hops) = (graph.around.len(), shortest.links.len());
        let mut places = vec![NONE; sites];
        (0..hops).for_each(|place| places[shortest.sites[place]] = place);
        let places = &places;
        let full = |site: usize| (1..hops).contains(&places[site]);
        let moves = |state: usize| {
            let (site, entered) = (state % sites, state >= sites);
            let place = places[site];
            let inner = full(site).then(|| {
                let back = (shortest.sites[place - 1], shortest.links[place - 1], 0);
                if entered { back } else { (site + sites, NONE, 0) }
            });
            let taken = move |link: usize| {
                place != NONE && shortest.links[place.saturating_sub(1)..=place].contains(&link)
            };
            let links = graph.around[site].iter().filter(move |step| !entered && !taken(step.0));
            inner.into_iter().chain(links.map(move |&(link, next)| {
                let cost = graph.costs[link] + remaining[next] - remaining[site];
                (if full(next) { next + sites } else { next }, link, cost)
            }))
        };
        let Some(second) = self.frontier.run(self.source, self.target, moves) else {
            let entered = |&place: &usize| {
                self.frontier.costs[shortest.sites[place] + sites] != super::frontier::UNREACHED
            };
            return Err((1..hops).rfind(entered).unwrap_or(0));
        };
        // A link that was taken both ways is in neither route.
        let mut unused: HashSet<usize> = shortest.links.iter().copied().collect();
        for link in second {
            if !unused.remove(&link) {
                unused.insert(link);
            }
        }
        let mut follow = || {
            let (mut site, mut links) = (self.source, Vec::new());
            while site != self.target {
                let &(link, next) = graph.around[site].iter().find(|s| unused.remove(&s.0))?;
                links.push(link);
                site = next;
            }
            graph.along(self.source, &links)
        };
        follow().zip(follow()).map(<[Route; 2]>::from).ok_or(0)
    }
}
