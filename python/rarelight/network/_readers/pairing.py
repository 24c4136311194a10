"""The two directions of a link, in a file that lists each on its own."""

import collections
import itertools
from collections.abc import Sequence


def paired(ways: Sequence[tuple[str, str, float]]) -> list[tuple[int, int | None]]:
    """From each way's source, target and length: the places of each link's one or two ways.

    Parallel ways are matched in order of length.
    """
    places = collections.defaultdict(list)
    for place, (source, target, _) in sorted(enumerate(ways), key=lambda pair: pair[1][2]):
        places[source, target].append(place)
    pairs = {
        (min(one, other), max(one, other)) if one is not None and other is not None else (one, None)
        for (source, target), there in places.items()
        for one, other in itertools.zip_longest(
            there, places.get((target, source), [])[: len(there)]
        )
    }
    return sorted(pairs, key=lambda pair: pair[0])
