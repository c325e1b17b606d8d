"""Read a PSS/E RAW file. Rows, star points and default limits are those of MATPOWER's `psse2mpc`."""

import re

import numpy as np

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import reading
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.exchange.elements import Elements, mpc_of, parse_elements
from acopf_lasserre.formats.exchange.raw_checks import check_raw
from acopf_lasserre.formats.exchange.raw_layouts import DEFAULTS
from acopf_lasserre.formats.exchange.raw_plain import lines_of, plain_text
from acopf_lasserre.formats.exchange.raw_records import RawFile, split_raw
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.grid.case import Case

_START = re.compile(r"\s*(@!IC|0\s*,\s*[\d.]+\s*(,\s*[23]\d\b|/\s*PSS))")


def is_raw_file(file: CaseFile) -> bool:
    return _START.match(file.text) is not None


def read_raw_file(file: CaseFile) -> Case:
    with reading(file.path, CaseError):
        raw = split_raw(file.text)
        check_raw(raw)
        elements = parse_elements(plain_text(raw), "psse", "PSS/E RAW")
        line_count = len(lines_of(raw))
        _add_stars(elements)
        mpc = mpc_of(elements)
        mpc["bus_name"] = _bus_names(raw, len(elements.buses))
        # The header says whether ratings are currents, in MVA at 1 per unit.
        is_current = [raw.header["NXFRAT"] > 0] * line_count
        is_current += [raw.header["XFRRAT"] > 0] * (len(elements.branches) - line_count)
    is_current_limit = (mpc["branch"]["RATE_A"] != 0) & np.array(is_current, bool)
    if is_current_limit.any():
        mpc["branch"]["RATE_IS_CURRENT"] = is_current_limit
    return case_from_mpc(str(file.path), mpc)


def _bus_names(raw: RawFile, count: int) -> list[str]:
    names = [bus.fields.get("NAME", "") for bus in raw.sections["bus"]]
    return names + [f"star point {k + 1}" for k in range(count - len(names))]


def _add_stars(elements: Elements) -> None:
    """A three-winding transformer is a new bus, numbered from the next power of ten, and a branch for each winding."""
    buses = {bus["id"]: bus for bus in elements.buses}
    first_star = 10 ** len(str(max(buses))) + 1
    for star, transformer in enumerate(elements.transformers_3w, first_star):
        windings = transformer["windings"]
        statuses = transformer["extras"].get("winding_in_service", [transformer["in_service"]] * 3)
        is_fed = [
            on and buses[w["bus"]]["kind"] != "ISOLATED" for w, on in zip(windings, statuses, strict=True)
        ]
        voltage = {"vm": transformer["star_vm"], "va": transformer["star_va"], "base_kv": 1.0}
        limits = {"vmax": DEFAULTS["NVHI"], "vmin": DEFAULTS["NVLO"]}
        identity = {"id": star, "kind": "PQ" if any(is_fed) else "ISOLATED"}
        elements.buses.append(buses[windings[0]["bus"]] | identity | voltage | limits)

        z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in transformer["z"])
        arms = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z31 + z23 - z12) / 2
        # The magnetising admittance is at the first winding's bus, and a branch's shunt lies behind its tap.
        magnetising = complex(transformer["mag_g"], transformer["mag_b"]) * windings[0]["tap"] ** 2
        for winding, z, y, is_on in zip(windings, arms, (magnetising, 0j, 0j), statuses, strict=True):
            arm = {"from_id": winding["bus"], "to_id": star, "r": z.real, "x": z.imag, "in_service": is_on}
            shunts = {"g_fr": y.real, "b_fr": y.imag, "g_to": 0.0, "b_to": 0.0}
            elements.branches.append(winding | arm | shunts | {"angmin": -360.0, "angmax": 360.0})
