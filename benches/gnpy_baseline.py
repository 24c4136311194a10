"""GNPy's own answers for routes of its example networks."""

import copy
import json
import logging
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from gnpy.core.elements import Transceiver
from gnpy.core.parameters import SimParams
from gnpy.tools import json_io
from gnpy.tools.worker_utils import designed_network
from gnpy.topology.request import propagate

EXAMPLES = Path(str(resources.files("gnpy") / "example-data"))
logging.disable(logging.CRITICAL)


class Planner:
    """A network as GNPy designs it."""

    def __init__(self, topology: Path, equipment: Path) -> None:
        self.equipment = json_io.load_equipments_and_configs(equipment, [], [])
        raman = "raman" in topology.name
        SimParams.set_params(json_io.load_json(EXAMPLES / "sim_params.json") if raman else {})
        if topology.suffix == ".json":
            # GNPy's loader refuses the metadata of its own CORONET file.
            document = json.loads(topology.read_text("utf-8"))
            document.pop("metadata", None)
            graph = json_io.network_from_json(document, self.equipment)
        else:
            graph = json_io.load_network(topology, self.equipment)
        ends = [node.uid for node in graph if isinstance(node, Transceiver)]
        self.graph, self.request, _ = designed_network(self.equipment, graph, *ends[:2])
        self.nodes = {node.uid: node for node in self.graph}

    def figures(self, sites: list[str]) -> tuple[float, float] | None:
        """The middle channel's GSNR and the mean DGD in ps along some sites, if they are joined."""
        stops = [self.nodes[name] for name in sites]
        for end in (0, -1):
            if not isinstance(stops[end], Transceiver):
                own = next(n for n in self.graph[stops[end]] if isinstance(n, Transceiver))
                stops.insert(len(stops) * -end, own)
        path: list[Any] = stops[:1]
        for stop in stops[1:]:
            line = self.graph.subgraph(
                n for n in self.graph if n in (path[-1], stop) or not hasattr(n, "restrictions")
            )
            if not nx.has_path(line, path[-1], stop):
                return None
            path += nx.dijkstra_path(line, path[-1], stop)[1:]
        return self.along(path)

    def along(self, path: list[Any]) -> tuple[float, float]:
        """The same for a list of elements, which is what GNPy does for each request."""
        path = copy.deepcopy(path)
        propagate(path, self.request, self.equipment)
        snrs_db = path[-1].snr
        return float(snrs_db[(len(snrs_db) - 1) // 2]), 1e12 * float(np.mean(path[-1].pmd * 1e-12))
