from collections.abc import Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "STOKES_FEATURES",
    "STOKES_PDL_FEATURES",
    "VERSION",
    "can_fail",
    "diagram_chain",
    "diagram_downtimes",
    "diagram_steady",
    "fold_bands",
    "hinge_elite",
    "hinge_histograms",
    "hinge_outages",
    "isotropic_outages",
    "largest_dgd_ps",
    "markov_answer",
    "markov_counts",
    "markov_direct_path",
    "markov_expected",
    "markov_improve",
    "markov_likeliest",
    "markov_paths",
    "markov_stationary",
    "network_hardware",
    "network_parts",
    "network_pdl",
    "network_risks",
    "network_routes",
    "pon_distribution",
    "pon_measures",
    "pon_optimal",
    "pon_upwards",
    "random_bands",
    "received",
    "simd_level",
    "split_step",
    "stokes_elite",
    "stokes_histograms",
    "stokes_moments",
    "total_pdl_tail",
]

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]
_Parts: TypeAlias = tuple[object, ...]
_Cycles: TypeAlias = tuple[_Parts, _Parts | None]
_Call: TypeAlias = tuple[int, int, int]
_Limits: TypeAlias = tuple[float, float]
_Bias: TypeAlias = _Limits | tuple[Sequence[float], Sequence[float], int]
_Job: TypeAlias = tuple[int, int, int, _Bias | None]
_Target: TypeAlias = tuple[_Floats, int, int, float, float]
_Mixture: TypeAlias = tuple[_Floats, bool, int]
_Plant: TypeAlias = tuple[_Ints, _Floats, NDArray[np.int8]]
_Routes: TypeAlias = tuple[_Ints, _Ints]
_Waveform: TypeAlias = tuple[NDArray[np.complex128], float]

STOKES_FEATURES: Final[int]
STOKES_PDL_FEATURES: Final[int]
VERSION: Final[str]

def simd_level() -> str: ...
def random_bands(
    indices: Sequence[int], deviations_ps: Sequence[float], shared_axes: bool, call: _Call
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...
def fold_bands(
    pmd_ps: _Floats, rotations: _Floats, hinge_axes: _Floats, launch: _Floats, call: _Call
) -> _Floats: ...
def can_fail(chains: _Floats, limits: _Limits, call: _Call) -> NDArray[np.bool_]: ...
def largest_dgd_ps(chains: _Floats) -> list[float]: ...
def isotropic_outages(
    section_dgds_ps: _Floats, limits: _Limits, tolerance: float, call: _Call
) -> _Floats: ...
def hinge_outages(
    chains: _Floats, jobs: Sequence[_Job], limits: _Limits, call: _Call
) -> _Floats: ...
def hinge_histograms(
    chains: _Floats,
    jobs: Sequence[_Job],
    firsts_ps: Sequence[float],
    width_ps: float,
    shape: tuple[int, int],
    call: _Call,
) -> _Floats: ...
def hinge_elite(
    chains: _Floats, job: _Job, size: int, call: _Call
) -> tuple[float, list[float], float, float, float]: ...
def markov_answer(
    model: _Parts, question: str | float, tolerance: float, call: _Call
) -> tuple[float, float, float]: ...
def markov_stationary(
    model: _Parts, shape: Sequence[int], tolerance: float, call: _Call
) -> _Floats: ...
def markov_paths(
    model: _Cycles,
    measure: _Parts | None,
    scoring: tuple[str, Sequence[float]],
    samples: int,
    call: _Call,
) -> tuple[_Floats, int]: ...
def markov_counts(
    model: _Parts, table: _Parts, samples: int, call: _Call
) -> tuple[_Ints, _Ints, _Floats, _Floats]: ...
def markov_improve(
    model: _Cycles,
    targets: Sequence[_Parts],
    limits: tuple[int | None, tuple[float, float]],
    lessons: Sequence[tuple[int, int, int, _Ints]],
    call: _Call,
) -> list[tuple[tuple[_Floats, int], _Floats, float]]: ...
def markov_likeliest(model: _Parts, shape: Sequence[int], call: _Call) -> tuple[_Floats, float]: ...
def markov_direct_path(model: _Parts) -> float: ...
def markov_expected(model: _Parts, scoring: str, size: int, call: _Call) -> _Floats: ...
def stokes_histograms(
    target: _Target, mixture: _Mixture, edges_db: Sequence[float], call: _Call
) -> _Floats: ...
def stokes_moments(
    target: _Target, mixture: _Mixture, offsets: Sequence[float], call: _Call
) -> _Floats: ...
def stokes_elite(
    target: _Target, mixture: _Mixture, segments: int, reach: tuple[int, float, float], call: _Call
) -> tuple[bool, float, float, float, tuple[float, float], _Floats, _Floats]: ...
def total_pdl_tail(
    pdls_db: Sequence[float], limit_db: float, tolerance: float
) -> tuple[float, float]: ...
def diagram_steady(
    diagram: _Parts, subsets: Sequence[Sequence[float]]
) -> tuple[list[float], _Floats]: ...
def diagram_chain(
    diagram: _Parts, listing: _Parts
) -> tuple[NDArray[np.bool_], _Floats, list[list[int]], bool]: ...
def diagram_downtimes(
    model: tuple[_Parts, _Parts],
    values: _Floats,
    hours: tuple[float, float],
    samples: int,
    call: _Call,
) -> _Floats: ...
def network_routes(
    links: _Parts, requests: Sequence[_Parts], protected: bool, call: _Call
) -> tuple[_Ints, _Ints, list[tuple[int | None, bool]]]: ...
def network_parts(
    parts: Sequence[_Parts], routes: Sequence[Sequence[int]]
) -> list[tuple[float, float, list[int]]]: ...
def network_hardware(
    parts: Sequence[_Parts], routes: _Routes, call: _Call
) -> tuple[_Floats, _Floats]: ...
def network_risks(
    parts: Sequence[_Parts],
    routes: _Routes,
    down_hours: Sequence[float],
    up_hours: float,
    call: _Call,
) -> _Floats: ...
def network_pdl(
    element_pdls_db: Sequence[Sequence[float]], routes: _Routes, limits: _Limits, call: _Call
) -> _Floats: ...
def pon_upwards(parents: _Ints) -> _Ints: ...
def pon_measures(plant: _Plant) -> tuple[list[float], _Floats]: ...
def pon_distribution(plant: _Plant, smallest: float) -> _Floats: ...
def pon_optimal(plant: _Plant, weakest: _Ints) -> tuple[_Ints, float]: ...
def split_step(waveform: _Waveform, fibre: _Parts) -> NDArray[np.complex128]: ...
def received(
    waveform: _Waveform, detector: _Parts, links: Sequence[_Parts], call: _Call
) -> _Floats: ...
