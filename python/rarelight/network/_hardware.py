"""The parts of a network that fail: cables, their shared stretches, amplifiers and sites."""

import collections
import math
from collections.abc import Mapping
from typing import NamedTuple

from rarelight import _checks, _units, availability
from rarelight.errors import InputError
from rarelight.network._budget import Row
from rarelight.network._elements import given
from rarelight.network._optical import optical_of
from rarelight.network._settings import Optics, Rates, checked_optics, checked_rates
from rarelight.network._topology import Network

MAX_GROUP_LINKS = 1000
# A part that is down for less than this never is, as far as a product of two can show.
_LEAST_HAZARD = 1e-80


class Hardware(NamedTuple):
    """The parts, and where they are.

    Attributes:
        parts: Each one's hazard, which is minus the logarithm of its availability, and its
            failures an hour.
        elements: The parts of each link, and then of each site.
        groups: The shared-risk groups of two or more links, the worst first.
        link_groups: Each link's, as places in `groups`.
    """

    parts: list[tuple[float, float]]
    names: list[str]
    elements: list[list[int]]
    groups: list[str]
    link_groups: list[list[int]]

    @property
    def core(self) -> tuple[list[tuple[float, float]], list[list[int]]]:
        """As the core takes it."""
        return self.parts, self.elements

    def add(self, name: str, hazard: float, rate: float, elements: list[int]) -> None:
        """Puts a part into some elements, if it can fail."""
        if hazard > _LEAST_HAZARD:
            for element in elements:
                self.elements[element].append(len(self.parts))
            self.parts.append((hazard, rate))
            self.names.append(name)


def hardware_of(network: Network, rates: Rates, amplifiers: list[int]) -> Hardware:
    """A link's own unavailability is the same whatever groups it is in."""
    links = network.links
    plant = Hardware([], [], [[] for _ in (*links, *network.sites)], [], [[] for _ in links])
    sizes = collections.Counter(group for link in links for group in link.srlg)
    stakes = collections.defaultdict(list)
    hours = [given(link.repair_hours, rates.fibre_repair_hours) for link in links]
    for number, link in enumerate(links):
        cuts = given(link.cuts_per_1000km_year, rates.cuts_per_1000km_year)
        hazard = math.log1p(_units.cuts_per_hour(link.length_km, cuts) * hours[number])
        shared_km = {name: km for name, km in link._stretches_km.items() if sizes[name] > 1}
        # Stretches that add up to more than the link share it out among them.
        whole_km = max(link.length_km, sum(shared_km.values())) or 1.0
        for name, km in shared_km.items():
            stakes[name].append((hazard * (km / whole_km), number))
        own = hazard * (1 - sum(shared_km.values()) / whole_km)
        plant.add(f"cable {link.name}", own, math.expm1(own) / hours[number], [number])
        rate = _units.FIT * given(link.amplifier_fit, rates.amplifier_fit)
        hazard, count = math.log1p(rate * rates.amplifier_repair_hours), amplifiers[number]
        plant.add(f"amplifiers {link.name}", count * hazard, count * rate, [number])
    for number, site in enumerate(network.sites, len(links)):
        rate = _units.FIT * rates.node_fit
        plant.add(f"site {site.name}", math.log1p(rate * rates.node_repair_hours), rate, [number])

    for name in sorted(stakes, key=lambda name: -sorted(stakes[name])[-2][0]):
        _checks.count(f"the number of links in srlg {name!r}", sizes[name], 2, MAX_GROUP_LINKS)
        # Any two links run together for the whole of the shorter stretch.
        members, passed = sorted(stakes[name]), 0.0
        for place, (stake, number) in enumerate(members):
            together = [number for _, number in members[place:]]
            rate = math.expm1(stake - passed) / max(hours[number] for number in together)
            plant.add(f"srlg {name}, stretch {place + 1}", stake - passed, rate, together)
            plant.link_groups[number].append(len(plant.groups))
            passed = stake
        plant.groups.append(name)
    return plant


def diagram(
    network: Network,
    row: Row,
    rates: Rates | None = None,
    optics: Optics | Mapping[str, object] | None = None,
) -> availability.Block:
    """The hardware of one row as a block diagram, for the functions of `availability`.

    Give it the `rates` and `optics` that `assess` had.
    """
    _checks.instance("network", network, Network)
    if _checks.instance("row", row, Row).working is None:
        raise InputError("row has no route")
    amplifiers = optical_of(network, checked_optics(optics, network.optics)).amplifiers
    plant = hardware_of(network, checked_rates(rates), amplifiers)

    def component(part: int) -> availability.Component:
        hazard, rate = plant.parts[part]
        return availability.Component(plant.names[part], rate, rate / math.expm1(hazard))

    def series(sites: list[str], links: list[str]) -> availability.Block:
        known = network._link_numbers
        elements = [known[_checks.choice("row's link", name, known)][0] for name in links]
        elements += [len(network.links) + network._site_number("site", name) for name in sites]
        parts = dict.fromkeys(part for element in elements for part in plant.elements[element])
        perfect = availability.Component("nothing that fails", 0, 1)
        return availability.series(*[*map(component, parts)] or [perfect])

    routes = [(row.working, row.working_links), (row.backup, row.backup_links)]
    blocks = [series(sites, links) for sites, links in routes if sites and links]
    return blocks[0] if blocks[0] == blocks[-1] else availability.parallel(*blocks)
