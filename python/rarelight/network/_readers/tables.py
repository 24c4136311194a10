"""Plain tables of links, and of the figures and groups that override theirs."""

import dataclasses
import itertools
import math
from typing import Any

from rarelight import _checks
from rarelight._table import Row, Table
from rarelight.errors import InputError
from rarelight.network._topology import MAX_LINKS, OVERRIDES, Link, Network

_ENDS = ("source", "target")
_OWN = ("srlg", "shared_km", *OVERRIDES)


def network_of(table: Table) -> Network:
    """Each row is a cable that carries both ways."""
    links, named = [], set()
    rows = table.rows([*_ENDS, "length_km"], optional=("link", *_OWN))
    for row in itertools.islice(rows, MAX_LINKS + 1):
        source, target, length_km = *map(row.text, _ENDS), row.number("length_km", 0, math.inf)
        changes = _changes(row, {}, length_km)
        with _checks.located(f"{row.place}:"):
            if (name := row.cells["link"]) and name in named:
                raise InputError(f"the link {name!r} is listed twice")
            named.add(name)
            links.append(Link(source, target, length_km, name=name, **changes))
    ways = {(link.source, link.target) for link in links}
    notes = []
    if both := sum((target, source) in ways for source, target in ways) // 2:
        notes.append(
            f"Pairs of sites listed both ways, each taken as two separate cables: {both:,}. List a"
            " cable once if it is one."
        )
    return Network(links)._with(notes=tuple(notes))


def with_failures(network: Network, table: Table) -> Network:
    """A row names a link, or two sites for every link between them. Groups add to a link's own."""
    links = list(network.links)
    given: dict[tuple[int, str], float] = {}
    rows = list(table.rows(_ENDS, ["link"], optional=("link", *_ENDS, *_OWN)))
    if not any(row.cells[column] for row in rows for column in _OWN):
        raise InputError(f"has nothing in any of the columns {', '.join(_OWN)}")
    for row in rows:
        for number in _numbers(network, row):
            changes = _changes(row, links[number]._stretches_km, links[number].length_km)
            with _checks.located(f"{row.place}:"):
                for key in changes.keys() & OVERRIDES:
                    if given.setdefault((number, key), changes[key]) != changes[key]:
                        raise InputError(
                            f"an earlier row gives {links[number].name!r} another {key}"
                        )
                links[number] = dataclasses.replace(links[number], **changes)
    return network._with(links=tuple(links))


def _numbers(network: Network, row: Row) -> list[int]:
    if name := row.cells["link"]:
        if name not in network._link_numbers:
            hint = _checks.suggestion(name, list(network._link_numbers)[:2000])
            raise InputError(f"{row.place}: no link or fibre is named {name!r}{hint}")
        return [network._link_numbers[name][0]]
    names = [row.text(column) for column in _ENDS]
    with _checks.located(f"{row.place}:"):
        ends = frozenset(map(network._site_number, _ENDS, names))
        if ends not in network._between:
            raise InputError(f"no link joins {names[0]!r} and {names[1]!r}")
    return network._between[ends]


def _changes(row: Row, stretches_km: dict[str, float], length_km: float) -> dict[str, Any]:
    changes: dict[str, Any] = {
        key: row.number(key, 0, math.inf) for key in OVERRIDES if row.cells[key]
    }
    if row.cells["srlg"] or row.cells["shared_km"]:
        row.text("srlg")
        shared_km = row.number("shared_km", 0, math.inf) if row.cells["shared_km"] else length_km
        stretches_km = stretches_km | dict.fromkeys(row.names("srlg"), shared_km)
        whole = all(km == length_km for km in stretches_km.values())
        changes |= {
            "srlg": [*stretches_km],
            "shared_km": None if whole else [*stretches_km.values()],
        }
    return changes
