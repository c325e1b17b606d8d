"""Small random feeders, their trees, and a power flow that shares no code with the package."""

from itertools import combinations

import networkx as nx
import numpy as np
from pandapower.pypower.idx_brch import branch_cols
from pandapower.pypower.makeYbus import branch_vectors

import acopf_lasserre as al

BASE = 10.0


def feeder(seed, buses=6, ties=2, sources=1, generation=0.0, is_plain=False):
    """Sources are held at 1.02 and unlimited. Some loads are less `generation` MW."""
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(k), k) for k in range(sources, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(ties)]
    ends = np.array([rng.permutation(pair) for pair in ends])
    count, extras = len(ends), 0.0 if is_plain else 1.0

    def on_some(size, values):
        return extras * (rng.random(size) < 0.4) * values

    bus = np.zeros((buses, 13))
    bus[:, [0, 1, 6, 7, 9, 10, 11, 12]] = 0, 1, 1, 1, 12, 1, 1.2, 0.8
    bus[:, 0] = 1 + np.arange(buses)
    bus[:, 2] = rng.uniform(0.2, 1.5, buses) - generation * (rng.random(buses) < 0.4)
    bus[:, 3] = rng.uniform(0.1, 0.6, buses)
    bus[:, 4] = on_some(buses, rng.uniform(0, 0.1, buses))
    bus[:, 5] = on_some(buses, rng.uniform(-0.3, 1.0, buses))
    bus[:sources, [1, 11, 12]] = 3, 1.02, 1.02
    gen = [[k + 1, 0, 0, np.inf, -np.inf, 1.02, BASE, 1, np.inf, -np.inf] for k in range(sources)]

    branch = np.zeros((count, 13))
    branch[:, :2] = ends + 1
    branch[:, 2:4] = rng.uniform(0.01, 0.06, (count, 2))
    branch[:, 4] = on_some(count, rng.uniform(0, 0.08, count))
    branch[:, 8] = 1 + on_some(count, rng.uniform(-0.04, 0.04, count))
    branch[:, 9] = on_some(count, rng.uniform(-30, 30, count))
    branch[:, 10] = np.arange(count) < count - ties
    branch[:, 11:] = -360, 360
    return al.Case(f"feeder {seed}", BASE, bus, np.array(gen), branch)


def trees(case):
    """The positions of the closed branches, in each radial topology."""
    sources = case.bus["BUS_I"][case.bus["BUS_TYPE"] == 3].tolist()
    ends = case.branch[["F_BUS", "T_BUS"]].to_numpy()
    for closed in combinations(range(len(ends)), len(case.bus) - len(sources)):
        graph = nx.MultiGraph([*map(tuple, ends[list(closed)].tolist()), *((0, bus) for bus in sources)])
        if len(graph) == len(case.bus) + 1 and nx.is_tree(graph):
            yield list(closed)


class PowerFlow:
    """By fixed-point iteration on the bus impedance matrix. Powers are per unit, and arrays by closed branch."""

    def __init__(self, case, closed):
        table = np.zeros((len(closed), branch_cols))
        table[:, :13] = case.branch.iloc[closed, :13].assign(BR_STATUS=1)
        to_to, from_from, from_to, to_from = branch_vectors(table, len(table))
        two_ports = np.stack([from_from, from_to, to_from, to_to], axis=1).reshape(-1, 2, 2)
        self.ends = ends = table[:, :2].astype(int) - 1
        matrix = np.diag((case.bus["GS"] + 1j * case.bus["BS"]).to_numpy() / BASE)
        np.add.at(matrix, (ends[:, :, None], ends[:, None, :]), two_ports)

        load = (case.bus["PD"] + 1j * case.bus["QD"]).to_numpy() / BASE
        held = (case.bus["BUS_TYPE"] == 3).to_numpy()
        voltage = case.bus["VMAX"].to_numpy() + 0j
        impedance = np.linalg.inv(matrix[~held][:, ~held])
        voltage[~held] = unloaded = -impedance @ matrix[~held][:, held] @ voltage[held]
        for _ in range(60):
            voltage[~held] = unloaded - impedance @ (load[~held] / voltage[~held]).conj()

        self.voltage = voltage
        self.current = np.einsum("kij,kj->ki", two_ports, voltage[ends])
        self.power = voltage[ends] * self.current.conj()
        self.generation = voltage * (matrix @ voltage).conj() + load
        assert np.abs(self.generation[~held]).max() < 1e-11
        self.losses_mw = BASE * (self.generation.sum() - load.sum()).real

        magnitude, rating = np.abs(voltage[~held]), table[:, [5]] / BASE
        loading = np.abs(self.current if "RATE_IS_CURRENT" in case.branch else self.power)
        in_limits = (case.bus["VMIN"][~held] <= magnitude) & (magnitude <= case.bus["VMAX"][~held])
        self.is_feasible = in_limits.all() and ((rating == 0) | (loading <= rating)).all()
