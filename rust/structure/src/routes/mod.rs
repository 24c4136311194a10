//! Routes through a network: the shortest, and pairs that share no site and few risks.

mod frontier;
mod risks;
mod search;
mod stops;

use rarelight_sampling::{Error, Result};

use self::search::Search;

const COST_PER_KM: f64 = 1e6;
const MOST_KM: f64 = 1e6;

/// Sites joined by links that carry both ways. Links may be parallel.
#[derive(Clone)]
pub struct Graph {
    ends: Vec<[usize; 2]>,
    /// Millimetres, and one more: ties go to fewer hops, and no cycle is free.
    costs: Vec<u64>,
    /// Each site's links, with their far ends.
    around: Vec<Vec<(usize, usize)>>,
    /// Each link's shared-risk groups. A lower number is a worse risk.
    groups: Vec<Vec<usize>>,
    /// Each group's links.
    members: Vec<Vec<usize>>,
}

/// A way from one site to another, with one more site than links.
#[derive(Debug, Clone, Default)]
pub struct Route {
    /// The sites, from the source on.
    pub sites: Vec<usize>,
    /// The links between them.
    pub links: Vec<usize>,
    cost: u64,
}

/// What is asked of one demand. Empty lists leave the choice open.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// The source, any sites to pass through in order, and the target.
    pub stops: Vec<usize>,
    /// Links to take wherever they join two stops in a row.
    pub wanted: Vec<usize>,
    /// The links of a working route that is given.
    pub working: Vec<usize>,
    /// Those of a backup.
    pub backup: Vec<usize>,
}

/// The routes of one demand. One that was not found is empty.
#[derive(Debug, Clone, Default)]
pub struct Routing {
    /// The shorter, unless it was given.
    pub working: Route,
    /// The other.
    pub backup: Route,
    /// Where there is no pair: the place along `working` of a site that every route passes, or 0
    /// if they all take its first link.
    pub bottleneck: Option<usize>,
    /// Whether the search for a pair that shares fewer risks was cut short.
    pub unproved: bool,
}

impl Graph {
    /// Checks the numbers of the sites and the lengths.
    pub fn new(
        sites: usize,
        ends: Vec<[usize; 2]>,
        lengths_km: &[f64],
        groups: Vec<Vec<usize>>,
    ) -> Result<Self> {
        let whole = lengths_km.len() == ends.len() && groups.len() == ends.len();
        if !whole
            || ends.iter().any(|&[a, b]| a.max(b) >= sites || a == b)
            || lengths_km.iter().any(|km| !(0.0..=MOST_KM).contains(km))
        {
            return Err(Error::Input("each link needs two sites, a length and groups".into()));
        }
        let mut around = vec![Vec::new(); sites];
        for (link, &[a, b]) in ends.iter().enumerate() {
            around[a].push((link, b));
            around[b].push((link, a));
        }
        #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "checked")]
        let costs = lengths_km.iter().map(|km| (km * COST_PER_KM).round() as u64 + 1).collect();
        let group_count = groups.iter().flatten().max().map_or(0, |last| last + 1);
        let mut members = vec![Vec::new(); group_count];
        for (link, own) in groups.iter().enumerate() {
            for &group in own {
                members[group].push(link);
            }
        }
        Ok(Self { ends, costs, around, groups, members })
    }

    /// Routes one demand, with a backup if it is to be `protected`.
    pub fn route(&self, request: &Request, protected: bool) -> Result<Routing> {
        let Request { stops, wanted, working, backup } = request;
        let known = stops.iter().all(|&site| site < self.around.len());
        let (source, target) = match stops[..] {
            [source, .., target] if known && source != target => (source, target),
            _ => return Err(Error::Input("a demand needs two different sites".into())),
        };
        let given = |links: &[usize]| {
            let route = self.along(source, links).filter(|r| r.sites.last() == Some(&target));
            route.ok_or_else(|| Error::Input("a route's links do not join its ends".into()))
        };
        let mut search = Search::new(self, source, target);
        let free = working.is_empty() && wanted.is_empty() && stops.len() == 2;
        let found = match (free, working.is_empty()) {
            (true, _) => search.shortest(|_, _| true),
            (false, true) => stops::through(self, stops, wanted),
            (false, false) => Some(given(working)?),
        };
        let Some(working) = found else { return Ok(Routing::default()) };
        Ok(if !protected {
            Routing { working, ..Routing::default() }
        } else if !backup.is_empty() {
            Routing { working, backup: given(backup)?, ..Routing::default() }
        } else if free {
            risks::best_pair(&mut search, working)
        } else {
            risks::best_backup(&mut search, working)
        })
    }

    /// The route that takes `links` in turn, if each starts where the last one ended.
    fn along(&self, source: usize, links: &[usize]) -> Option<Route> {
        let mut route = Route { sites: vec![source], links: links.to_vec(), cost: 0 };
        let mut site = source;
        for &link in links {
            let [a, b] = *self.ends.get(link).filter(|ends| ends.contains(&site))?;
            site = a + b - site;
            route.sites.push(site);
            route.cost += self.costs[link];
        }
        Some(route)
    }
}
