"""What a solve returns: the verdict, the operating point, and a record of each round.

The modules that save, convert and draw a result import this one, so the methods that
offer them import them when called.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from acopf_lasserre.files import write_atomically
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.objectives import LOSSES
from acopf_lasserre.modelling.expression import Expression, as_expression
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statement import ONLY_NETWORK, Statement, network_named
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.networks import buses_in, conflicts_in, network_table, record_in, variables_in
from acopf_lasserre.result.records import Bracketed, Conflict, RoundRecord
from acopf_lasserre.result.tables import OperatingTables, labels_of
from acopf_lasserre.result.wording import bound_side, format_bound, format_gap, format_number
from acopf_lasserre.status import Status, StopReason, gap_to_bound

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from networkx import MultiGraph
    from pandapower.auxiliary import pandapowerNet

    from acopf_lasserre.certificate.file import Certificate

__all__ = ["Conflict", "Result", "RoundRecord"]

_ROUND_COLUMNS: dict[str, type] = {
    "lower_bound": float,
    "objective": float,
    "gap": float,
    "rank_defect": float,
    "blocks": int,
    "moments": int,
    "added_buses": object,
    "added_blocks": int,
    "iterations": int,
    "seconds": float,
    "elapsed": float,
    "action": str,
    "solves": int,
    "tightened": int,
    "open_boxes": int,
}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracketed):
    """The best feasible point found for a case, and a proved bound on the cost of every other.

    Each table is a fresh copy, so changing it leaves the result as it was. With several networks, a
    table has a first index level `network`.

    Attributes:
        case: The case that was solved; the first, if there are several.
        status: What was established.
        stop_reason: Why the solve ended.
        objective: Cost of the returned point, or None if no feasible point was found.
        lower_bound: Proved bound: -inf if nothing was proved, +inf if the case is
            infeasible. When maximising, it is the objective, or -inf without a point.
        seconds: Time the solve took.
        settings: The options of the solve.
        tables: The returned point of `case`.
        records: One record per round; none if the solve was stopped before the first
            ended.
        conflicts: For an infeasible case, the constraints that carry the proof,
            heaviest first.
        gap_floor: The least size of an objective that `gap` is relative to.
        check_seconds: The part of `seconds` that checking the proof took.
        explanation: A sentence on the status, where it needs one.
    """

    case: Case
    status: Status
    stop_reason: StopReason
    objective: float | None
    lower_bound: float
    seconds: float
    settings: Mapping[str, Any]
    tables: OperatingTables
    records: tuple[RoundRecord, ...]
    conflicts: tuple[Conflict, ...] = ()
    _certificate: Certificate | None = None
    gap_floor: float = 1.0
    check_seconds: float = 0.0
    explanation: str = ""
    _proved_upper_bound: float | None = None
    _model_point: ModelPoint | None = None  # None for a plain case
    _network: str = ONLY_NETWORK  # with `_whole`, for one network's share of a result
    _whole: Result | None = None

    @property
    def gap(self) -> float | None:
        """(upper_bound - lower_bound) / max(|objective|, gap_floor), or None without a feasible point."""
        return None if self.objective is None else gap_to_bound(self.objective, self, self.gap_floor)

    @property
    def losses_mw(self) -> float | None:
        """Active losses at the returned point, or None without a feasible point."""
        if self.objective is None:
            return None
        return sum(self._point.tables[name].losses_mw for name in self._names)

    @property
    def bus(self) -> pd.DataFrame:
        """Voltages and prices by bus number, with the last round's mismatch and order."""
        if self.networks:
            return self._of_each_network("bus")
        buses = self.tables.bus.index
        mismatch = self.records[-1].mismatch_mva if self.records else {}
        orders = self.records[-1].orders if self.records else {}
        return self.tables.bus.assign(
            mismatch_mva=pd.Series(dict(mismatch), dtype=float).reindex(buses),
            order=pd.Series(dict(orders), dtype=int).reindex(buses, fill_value=1),
        )

    @property
    def gen(self) -> pd.DataFrame:
        """The dispatch, one row per generator of the case."""
        return self._labelled("gen")

    @property
    def branch(self) -> pd.DataFrame:
        """The flows, one row per branch of the case."""
        return self._labelled("branch")

    @property
    def dcline(self) -> pd.DataFrame:
        """The transfers, one row per DC line of the case."""
        return self._labelled("dcline")

    @property
    def binding(self) -> pd.DataFrame:
        """The case's limits that the returned point reaches."""
        if self.networks:
            return self._of_each_network("binding")
        table = self.tables.binding
        return table.assign(index=labels_of(table, self.case))

    @property
    def unserved(self) -> pd.DataFrame:
        """The load that is not supplied, because its bus is isolated: `p_mw` and `q_mvar` by bus number."""
        return self._of_each_network("unserved") if self.networks else self.case.unserved

    @property
    def rounds(self) -> pd.DataFrame:
        """Bounds, size and time, one row per round."""
        index = self._round_index()
        columns = {}
        dtypes = {"upper_bound": float, **_ROUND_COLUMNS} if self.maximises else _ROUND_COLUMNS
        for name, dtype in dtypes.items():
            values = [getattr(record, name) for record in self.records]
            columns[name] = pd.Series(values, index=index, dtype=dtype)
        return pd.DataFrame(columns)

    @property
    def mismatch(self) -> pd.DataFrame:
        """Power mismatch in MVA, with a row per round and a column per bus."""
        if self.networks:
            return self._of_each_network("mismatch", axis=1)
        rows = [dict(record.mismatch_mva) for record in self.records]
        buses = self.tables.bus.index
        return pd.DataFrame(rows, index=self._round_index(), columns=buses, dtype=float)

    @property
    def model(self) -> Model:
        """A copy of the model that was solved, to extend, to solve again or to `verify` against."""
        return Model(self._point.statement)

    @property
    def variables(self) -> pd.Series:
        """The values of the model's own variables, by name."""
        values = self._point.variables
        own = variables_in(self._network, values) if self._network else dict(values)
        return pd.Series(own, pd.Index(list(own), name="variable", dtype=str), dtype=float)

    @property
    def constraints(self) -> pd.DataFrame:
        """The model's own constraints by name: `value`, `sense`, `bound`, `slack`, `binding`, `mu`, `buses`.

        `mu` is how much the objective improves per unit that a limit is relaxed or, for `==`, that is
        added to the right side. `value` is all that varies, moved to the left side.
        """
        table = self._point.constraint_table
        if not self._network:
            return table.copy()
        own = table.loc[self._point.placement.constraints_in(self._network)]
        return own.assign(
            buses=pd.Series([buses_in(self._network, at) for at in own["buses"]], own.index, object)
        )

    @property
    def injections(self) -> pd.DataFrame:
        """What the model adds to the generation, by bus: `p_mw` and `q_mvar`."""
        if self.networks:
            return self._of_each_network("injections")
        return self._point.injection_table(self._network)

    def value(self, expression: Expression | float | pd.Series) -> Any:
        """The value at the returned point of an expression of the model, or of a Series of them."""
        if not isinstance(expression, pd.Series):
            return self._point.values([as_expression(expression)])[0]
        values = self._point.values([as_expression(entry) for entry in expression])
        return pd.Series(values, expression.index, name=expression.name, dtype=float)

    @property
    def networks(self) -> tuple[str, ...]:
        """The names of the model's networks, for `result[name]`; none if this is one network's result."""
        return () if self._network else self._point.statement.networks

    def __getitem__(self, name: str | int) -> Result:
        """One network's tables, rounds and plots. The status and the bounds stay the whole model's."""
        network = network_named(name, self.networks)
        return replace(
            self,
            case=self._point.statement.cases[network],
            tables=self._point.tables[network],
            records=tuple(record_in(network, record) for record in self.records),
            conflicts=conflicts_in(network, self.conflicts),
            _network=network,
            _whole=self,
        )

    @property
    def by_network(self) -> pd.DataFrame:
        """A row for each network: its cost, powers, range of prices and own variables.

        `binds` says whether a limit of that network has a multiplier, and so holds the objective back.
        Periods made from a table have its index as `label`. In an outage study, `fatal` says whether no
        dispatch survives that outage alone; it is NA where the solve ended before that was settled.
        """
        return network_table(self._point, self._names, self._objective_size)

    @property
    def skipped_outages(self) -> tuple[str, ...]:
        """The outages that `models.secure` left out of "all", since they strand load, such as "outage 12"."""
        return self._point.statement.structure.skipped

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, with its model. An existing file is replaced whole or not at all."""
        from acopf_lasserre.result.json_file import result_to_json

        write_atomically(path, result_to_json(self._whole or self))

    def save_case(self, path: str | os.PathLike[str]) -> None:
        """Write the solved case for MATPOWER, as a .m or .mat file.

        A model's injections are taken off the loads, so that a power flow returns to the point. Its
        constraints and objective are not written: `save` keeps those.
        """
        from acopf_lasserre.result.to_matpower import write_solved_case

        write_solved_case(self._with_net_loads("save_case"), path)

    def save_certificate(self, path: str | os.PathLike[str]) -> None:
        """Write the proof of the bound and the point as a file that `verify` checks.

        Raises:
            ValueError: The result was reopened from a file, which holds no proof.
        """
        from acopf_lasserre.verification import write_checked

        if self._certificate is None:
            raise ValueError("a reopened result holds no proof; solve the case again for a certificate")
        write_checked(self._point.statement, self._certificate, path)

    def to_pandapower(self) -> pandapowerNet:
        """A new net like `case.to_pandapower()`, with this result in its `res_*` tables.

        A model's injections are taken off the loads. The net lacks the model's constraints and objective:
        it names them in its table `left_out`, and is then refused as a problem.
        """
        from acopf_lasserre.result.to_pandapower import solved_net

        return solved_net(self._with_net_loads("to_pandapower"))

    def to_networkx(self) -> MultiGraph:
        """The graph of `case.to_networkx()`, with this result's columns as attributes."""
        from acopf_lasserre.formats.to_networkx import graph_of

        self._need_one_network("to_networkx")
        return graph_of(self.case, self.bus, self.gen, self.branch, self.dcline)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        round: int | None = None,
        color: str | None = None,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        flows: bool = False,
    ) -> Axes:
        """Draw the network with its violated and lifted buses, and return the axes.

        Args:
            ax: Where to draw; by default a new figure.
            round: The round to draw. The default is the first, which shows where the
                relaxation fails; for an infeasible case it is the last, drawn as its proof.
            color: The round's "mismatch", or the "voltage", "price", "loading" or "flow" of the
                returned point. The default is the mismatch, or the voltage if no round has one.
            cmap: A matplotlib colour map, or its name.
            vmin: The value at the low end of the colour scale, as `vmax` is at the high end.
            flows: Whether arrows show the direction and size of active power, as they do for "flow".
        """
        from acopf_lasserre.plot.network import plot_network

        self._need_one_network("plot")
        return plot_network(self, ax, round=round, color=color, cmap=cmap, vmin=vmin, vmax=vmax, flows=flows)

    def plot_rounds(
        self,
        rounds: Iterable[int] | None = None,
        *,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> Figure:
        """Draw rounds side by side on one colour scale.

        The default is up to six, from the first to the last.
        """
        from acopf_lasserre.plot.look import Look
        from acopf_lasserre.plot.rounds import plot_rounds

        self._need_one_network("plot_rounds")
        return plot_rounds(self, rounds, Look(cmap=cmap, vmin=vmin, vmax=vmax))

    def animate(
        self,
        *,
        seconds_per_round: float = 1.0,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> FuncAnimation:
        """An animation with a frame per round.

        It plays in Jupyter, and `.save("rounds.gif")` writes it.
        """
        from acopf_lasserre.plot.look import Look
        from acopf_lasserre.plot.rounds import animate

        self._need_one_network("animate")
        return animate(self, seconds_per_round, Look(cmap=cmap, vmin=vmin, vmax=vmax))

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """Draw the bounds and the gap against time, and return the axes."""
        from acopf_lasserre.plot.convergence import plot_convergence

        return plot_convergence(self, ax)

    def plot_networks(self) -> Figure:
        """Draw the dispatch, the prices and the model's variables across its networks."""
        from acopf_lasserre.plot.networks import plot_networks

        return plot_networks(self)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write a report as one HTML file that works offline."""
        from acopf_lasserre.plot.report.page import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from acopf_lasserre.result.html import result_html

        return result_html(self)

    def __repr__(self) -> str:
        objective = "None" if self.objective is None else format_number(self.objective)
        gap = "None" if self.gap is None else format_gap(self.gap)
        bound = f"{bound_side(self)}_bound={format_bound(self)}"
        name = f"of {len(self.networks)} networks" if self.networks else repr(self.case.name)
        figures = f"objective={objective}, {bound}, gap={gap}, rounds={len(self.records)}"
        return f"<Result {name}: {self.status}, {figures}>"

    @property
    def _point(self) -> ModelPoint:
        if self._model_point is not None:
            return self._model_point
        statement = Statement({ONLY_NETWORK: self.case})
        if self.settings.get("objective") == LOSSES.name:
            statement = statement.with_objective(LOSSES.name)
        return ModelPoint(statement, {ONLY_NETWORK: self.tables}, {}, {})

    @property
    def _names(self) -> tuple[str, ...]:
        return self.networks or (self._network,)

    @property
    def _objective_size(self) -> float:
        return max(abs(self.objective or 0.0), self.gap_floor)

    def _labelled(self, table: str) -> pd.DataFrame:
        if self.networks:
            return self._of_each_network(table)
        frame: pd.DataFrame = getattr(self.tables, table)
        return frame.set_axis(self.case.tables[table].index).copy()

    def _of_each_network(self, table: str, axis: Literal[0, 1] = 0) -> pd.DataFrame:
        frames: dict[str, pd.DataFrame] = {name: getattr(self[name], table) for name in self.networks}
        if len({frame.index.nlevels for frame in frames.values()}) > 1:  # a net beside a MATPOWER case
            frames = {name: f.set_axis(f.index.to_flat_index()) for name, f in frames.items()}
        return pd.concat(frames, axis=axis, names=["network"])

    def _need_one_network(self, method: str) -> None:
        if self.networks:
            example = f"result[{self.networks[0]!r}].{method}(...)"
            raise ValueError(f"the result has {len(self.networks)} networks; choose one, as in {example}")

    def _with_net_loads(self, method: str) -> Result:
        """With the model's injections taken off the case's loads."""
        self._need_one_network(method)
        if self.injections.empty or self.objective is None:
            return self
        bus = self.case.bus
        p_mw, q_mvar = self.injections.reindex(bus["BUS_I"], fill_value=0.0).to_numpy().T
        net_loads = bus.assign(PD=bus["PD"] - p_mw, QD=bus["QD"] - q_mvar)
        return replace(self, case=self.case.replace(bus=net_loads))

    def _round_index(self) -> pd.Index:
        numbers = [record.number for record in self.records]
        return pd.Index(numbers, dtype=int, name="round")
