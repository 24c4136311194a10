"""GNPy's equipment file: the types of fibre, amplifier, ROADM and transceiver, and the channels."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rarelight import _checks, _text
from rarelight.errors import InputError
from rarelight.network import _settings
from rarelight.network._elements import AmplifierType, Fibre, Roadm, Rules, given
from rarelight.network._readers.fields import Fields, decimal
from rarelight.network._settings import NOISE_FIGURE_DB, OSNR_DB, POWER_DBM, Optics
from rarelight.qot import _fibre

_T = TypeVar("_T")
MAX_JSON_BYTES = 256 * 2**20
GAIN_DB = (-100.0, 100.0)
POSITIVE = (0.0, math.inf)
_ANY = (-1e6, 1e6)
_FREQUENCY_HZ = (5e13, 1e15)
# 2π n₂ / λ for silica at 1550 nm, in m²/(W km).
_KERR = 2 * math.pi * 2.6e-20 / 1550e-9 * 1000
_ROADM_POWERS = ("target_pch_out_db", "target_psd_out_mWperGHz", "target_out_mWperSlotWidth")
_MODELS = (
    "variable_gain",
    "fixed_gain",
    "advanced_model",
    "openroadm",
    "openroadm_preamp",
    "openroadm_booster",
    "dual_stage",
    "multi_band",
)


@dataclass
class Equipment:
    """The types by name. Without a file there are none.

    `asked` gathers the names that are used, and whether each was found. `caveats` has what is
    missing from some types.
    """

    listed: bool = False
    optics: Optics = field(default_factory=Optics)
    stated: tuple[str, ...] = ()
    rules: Rules = field(default_factory=Rules)
    fibres: dict[str, Fibre] = field(default_factory=dict)
    amplifiers: dict[str, AmplifierType] = field(default_factory=dict)
    other_bands: set[str] = field(default_factory=set)
    roadms: dict[str, Roadm] = field(default_factory=dict)
    modes: dict[str, dict[str, float]] = field(default_factory=dict)
    asked: dict[str, bool] = field(default_factory=dict)
    caveats: dict[str, str] = field(default_factory=dict)

    def find(self, types: dict[str, _T], name: str) -> _T | None:
        """A type. A file that lacks one is the wrong file."""
        if not name:
            return None
        if self.listed and name not in types:
            hint = _checks.suggestion(name, list(types)[:1000])
            raise InputError(f"the equipment file has no type {name!r}{hint}")
        self.asked[name] = name in types
        return types.get(name)

    @property
    def notes(self) -> Iterator[str]:
        """What was assumed of the types that are used."""
        if unknown := [name for name, found in self.asked.items() if not found]:
            yield (
                f"Without an equipment file, these types have the default figures:"
                f" {', '.join(unknown[:10])}."
            )
        yield from (f"The type {n} {text}." for n, text in self.caveats.items() if n in self.asked)

    def amplifier_types(self, field: str, names: list[Any]) -> tuple[AmplifierType, ...]:
        """Those of some names that are known."""
        found = (self.find(self.amplifiers, _checks.instance(field, name, str)) for name in names)
        return tuple(kind for kind in found if kind is not None)

    def power_dbm(self, entry: Fields, keys: tuple[str, str, str]) -> float | None:
        """From a power, or from a density over the symbol rate or over the spacing."""
        for key, width_ghz in zip(
            keys[1:], (self.optics.baud_gbd, self.optics.spacing_ghz), strict=True
        ):
            if (density := entry.number(key, (1e-9, 1e3))) is not None:
                return 10 * math.log10(density * max(width_ghz, 1))
        return entry.number(keys[0], POWER_DBM)

    def in_band(self, entry: Fields, key: str) -> Fields:
        """With a figure that is given against frequency taken at the middle channel."""
        given_as = key if isinstance(entry.raw.get(key), dict) else f"{key}_per_frequency"
        if isinstance(entry.raw.get(given_as), dict):
            curve = entry.object(given_as)
            pairs = list(itertools.zip_longest(curve.values("frequency"), curve.values("value")))
        else:
            points = (point.raw for point in entry.objects(given_as))
            pairs = [(p.get("frequency"), p.get(f"{key}_value", p.get(key))) for p in points]
        if not pairs:
            return entry
        checked = [(decimal("frequency", hz, POSITIVE), decimal(key, v, _ANY)) for hz, v in pairs]
        middle = np.interp(self.optics.centre_thz * 1e12, *np.transpose(sorted(checked)))
        return Fields({**entry.raw, key: float(middle)})

    def roadm(self, entry: Fields, base: Roadm) -> Roadm:
        """A ROADM's figures, over those of its type."""
        power_dbm, allowed = self.power_dbm(entry, _ROADM_POWERS), entry.object("restrictions")
        boosters, preamplifiers = (
            self.amplifier_types(key, allowed.values(key)) if key in allowed else inherited
            for key, inherited in [
                ("booster_variety_list", base.boosters),
                ("preamp_variety_list", base.preamplifiers),
            ]
        )
        return Roadm(
            given(power_dbm, base.out_dbm),
            given(entry.number("add_drop_osnr", OSNR_DB), base.add_drop_osnr_db),
            given(_pmd_ps(entry), base.pmd_ps),
            given(entry.number("pdl", _settings.PDL_DB), base.pdl_db),
            boosters,
            preamplifiers,
        )


def read_equipment(path: Path) -> Equipment:
    """In either JSON form."""
    with _checks.located(f"{path}:"):
        document = Fields.of("it", _text.parse_json(_text.read_text(path, MAX_JSON_BYTES)))
        document = document.unwrapped("gnpy-eqpt-config:equipment")
        if not document.first("Edfa", "Fiber", "Span", "Roadm", "SI", "Transceiver"):
            raise InputError("is not a GNPy equipment file: it has no Edfa, Fiber or SI")
        equipment = Equipment(listed=True)
        for section, read in [("Span", _read_span), ("SI", _read_channels)]:
            with _checks.located(f"{section}:"):
                read(next(document.objects(section), Fields({})), equipment)
        for section in ("RamanFiber", "Fiber"):
            for place, entry in enumerate(document.objects(section)):
                with entry.located(section, "type_variety", place):
                    equipment.fibres[entry.name("type_variety")] = fibre(
                        entry, Fibre(0.0), equipment
                    )
        _read_amplifiers(list(document.objects("Edfa")), equipment, path.parent)
        for place, entry in enumerate(document.objects("Roadm")):
            with entry.located("Roadm", "type_variety", place):
                name = entry.name("type_variety", "default")
                equipment.roadms[name] = equipment.roadm(entry, Roadm())
                if entry.values("roadm-path-impairments"):
                    equipment.caveats[name] = "has impairments by path, which are left out"
        for place, entry in enumerate(document.objects("Transceiver")):
            with entry.located("Transceiver", "type_variety", place):
                modes = {m.name("format"): m.needed("OSNR", OSNR_DB) for m in entry.objects("mode")}
                equipment.modes[entry.name("type_variety")] = modes
    # The default type's figures become the network's, where a user can change them.
    roadm = equipment.roadms.get("default", Roadm())
    keys = ("roadm_out_dbm", "add_drop_osnr_db", "roadm_pmd_ps", "roadm_pdl_db")
    _state(equipment, **dict(zip(keys, roadm, strict=False)))
    equipment.roadms["default"] = Roadm(boosters=roadm.boosters, preamplifiers=roadm.preamplifiers)
    return equipment


def fibre(entry: Fields, base: Fibre, equipment: Equipment) -> Fibre:
    """A fibre's figures in our units, over those of its type."""
    entry = equipment.in_band(entry, "dispersion")
    gamma = _converted(entry, "gamma", 1000, 100, "1/(W m)", "1/(W km)")
    if (area := entry.number("effective_area", (1e-12, 1e-8))) is not None:
        gamma = _KERR / area
    dispersion = _converted(entry, "dispersion", 1e6, _fibre.MAX_DISPERSION, "s/m²", "ps/(nm km)")
    scale, most = _settings.PS_SQRT_KM_PER_SI, _settings.MAX_PMD_PS_SQRT_KM
    pmd = _converted(entry, "pmd_coef", scale, most, "s/√m", "ps/√km", POSITIVE)
    return base._replace(
        dispersion_ps_nm_km=given(dispersion, base.dispersion_ps_nm_km),
        gamma_per_w_km=given(gamma, base.gamma_per_w_km),
        pmd_ps_sqrt_km=given(pmd, base.pmd_ps_sqrt_km),
    )


def kilometres(entry: Fields, key: str) -> float:
    """A length in its `length_units`."""
    unit = _checks.choice("length_units", entry.name("length_units", "km"), ("km", "m"))
    return entry.needed(key, POSITIVE) / (1000 if unit == "m" else 1)


def _converted(
    entry: Fields,
    key: str,
    scale: float,
    most: float,
    unit: str,
    usual: str,
    ends: tuple[float, float] = (-1e300, 1e300),
) -> float | None:
    """From GNPy's SI `unit` to the `usual` one."""
    if (value := entry.number(key, ends)) is None:
        return None
    if abs(value) > most / scale:
        raise InputError(
            f"{key} is in {unit}, so {value:g} is {value * scale:.3g} {usual}. That is likely a"
            f" unit mistake: for {value:g} {usual}, write {value / scale:.4g}"
        )
    return value * scale


def _pmd_ps(entry: Fields) -> float | None:
    return _converted(entry, "pmd", 1e12, _settings.PMD_PS[1], "s", "ps", POSITIVE)


def _state(equipment: Equipment, **settings: object) -> None:
    stated: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    equipment.optics = dataclasses.replace(equipment.optics, **stated)
    equipment.stated += tuple(stated)


def _read_channels(entry: Fields, equipment: Equipment) -> None:
    baud_hz, spacing_hz = (entry.number(key, (1e8, 1e13)) for key in ("baud_rate", "spacing"))
    # A transmitter at the channels' own power follows any change to that.
    if (own_dbm := entry.number("tx_power_dbm", POWER_DBM)) != entry.number("power_dbm", POWER_DBM):
        equipment.rules = equipment.rules._replace(transmitter_dbm=own_dbm)
    channels = centre_thz = None
    if spacing_hz and entry.first("f_min", "f_max"):
        lowest_hz = entry.needed("f_min", _FREQUENCY_HZ)
        width_hz = entry.needed("f_max", (lowest_hz, _FREQUENCY_HZ[1])) - lowest_hz
        channels = math.floor(width_hz / spacing_hz + 1e-6) + 1
        centre_thz = (lowest_hz + (channels - 1) * spacing_hz / 2) / 1e12
    _state(
        equipment,
        channels=channels,
        centre_thz=centre_thz,
        power_dbm=entry.number("power_dbm", POWER_DBM),
        baud_gbd=baud_hz and baud_hz / 1e9,
        spacing_ghz=spacing_hz and spacing_hz / 1e9,
        transmitter_osnr_db=entry.number("tx_osnr", OSNR_DB),
        system_margin_db=entry.number("sys_margins", GAIN_DB),
    )


def _read_span(entry: Fields, equipment: Equipment) -> None:
    offsets_db = [
        decimal("delta_power_range_db", v, _ANY) for v in entry.values("delta_power_range_db")
    ]
    if "delta_power_range_dict_db" in entry:
        ends = entry.object("delta_power_range_dict_db")
        offsets_db = [ends.needed(key, _ANY) for key in ("min_value", "max_value", "step")]
    _state(
        equipment,
        connector_in_db=entry.number("con_in", _settings.LOSS_DB),
        connector_out_db=entry.number("con_out", _settings.LOSS_DB),
        ageing_db=entry.number("EOL", _settings.LOSS_DB),
        max_span_km=kilometres(entry, "max_length") if "max_length" in entry else None,
        min_span_loss_db=entry.number("padding", _settings.LOSS_DB),
        power_offsets_db=offsets_db or None,
    )
    usual = Rules()
    equipment.rules = Rules(
        (),
        not entry.flag("power_mode", True),
        entry.number("target_extended_gain", GAIN_DB, usual.extended_gain_db),
        entry.number("max_fiber_lineic_loss_for_raman", POSITIVE, usual.raman_loss_db_km),
        entry.number("span_loss_ref", GAIN_DB, usual.reference_loss_db),
        entry.number("power_slope", (-10, 10), usual.power_slope),
    )


def _read_amplifiers(entries: list[Fields], equipment: Equipment, folder: Path) -> None:
    centre_hz, types, allowed = equipment.optics.centre_thz * 1e12, equipment.amplifiers, []
    # Those that are made of others come last.
    by_depth = sorted(
        enumerate(entries),
        key=lambda pair: [pair[1].raw.get("type_def") == model for model in _MODELS[:-3:-1]],
    )
    for place, entry in by_depth:
        with entry.located("Edfa", "type_variety", place):
            name = entry.name("type_variety")
            model = _checks.choice("type_def", entry.name("type_def", "variable_gain"), _MODELS)
            if model == "multi_band":
                names = entry.values("amplifiers")
                equipment.amplifier_types("amplifiers", names)
                if in_band := [name for name in names if name not in equipment.other_bands]:
                    types[name] = types[in_band[0]]
                continue
            types[name] = _amplifier(entry, model, equipment, folder)
            band = entry.number("f_min", POSITIVE, 0), entry.number("f_max", POSITIVE, math.inf)
            if not band[0] <= centre_hz <= band[1]:
                equipment.other_bands.add(name)
            elif entry.flag("allowed_for_design", False):
                allowed.append(types[name])
    equipment.rules = equipment.rules._replace(amplifiers=tuple(allowed))


def _amplifier(entry: Fields, model: str, equipment: Equipment, folder: Path) -> AmplifierType:
    least_db = entry.needed("gain_min", GAIN_DB)
    kind = AmplifierType(
        model,
        (),
        least_db,
        pmd_ps=_pmd_ps(entry),
        pdl_db=entry.number("pdl", _settings.PDL_DB),
        raman=entry.flag("raman", False),
    )
    if model == "dual_stage":
        names = [entry.name(key) for key in ("preamp_variety", "booster_variety")]
        first, second = stages = equipment.amplifier_types("preamp_variety", names)
        if first.stages or second.stages:
            raise InputError("a stage cannot have stages of its own")
        most_db = first.most_gain_db + second.most_gain_db
        return kind._replace(
            stages=stages, most_gain_db=most_db, most_power_dbm=second.most_power_dbm
        )
    figures: list[float] = []
    if model in ("variable_gain", "fixed_gain"):
        keys = ("nf_min", "nf_max") if model == "variable_gain" else ("nf0",)
        figures = [entry.needed(key, NOISE_FIGURE_DB) for key in keys]
    elif model == "openroadm":
        figures = _polynomial(entry, "nf_coef")
    elif model == "advanced_model":
        # Only a file beside the equipment file is opened, whatever folder is named.
        details = folder / Path(entry.name("advanced_config_from_json")).name
        with contextlib.suppress(InputError):
            document = Fields.of("it", _text.parse_json(_text.read_text(details, MAX_JSON_BYTES)))
            figures = _polynomial(
                document.unwrapped("gnpy-edfa-config:edfa-config"), "nf_fit_coeff"
            )
        if not figures:
            kind, figures = kind._replace(model="fixed_gain"), [Optics().noise_figure_db]
            equipment.caveats[entry.name("type_variety")] = (
                f"has the default noise figure, as {details.name} could not be read beside the"
                " equipment file"
            )
    return kind._replace(
        figures=tuple(figures),
        most_gain_db=entry.needed("gain_flatmax", (least_db, GAIN_DB[1])),
        most_power_dbm=entry.needed("p_max", (-30, 60)),
    )


def _polynomial(entry: Fields, key: str) -> list[float]:
    """From the highest power down. The YANG form numbers each coefficient."""
    values = entry.values(key)
    _checks.count(f"the length of {key}", len(values), 1, 10)
    if not isinstance(values[0], dict):
        return [decimal(key, value, _ANY) for value in values]
    ordered = sorted(entry.objects(key), key=lambda term: term.needed("coef_order", _ANY))
    return [term.needed("nf_coef", _ANY) for term in ordered]
