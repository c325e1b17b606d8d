"""Fill the report's template and write it."""

import base64
import math
import os
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from acopf_lasserre import __version__
from acopf_lasserre.files import write_atomically
from acopf_lasserre.plot.captions import default_color, record_of
from acopf_lasserre.plot.convergence import plot_convergence
from acopf_lasserre.plot.look import Look
from acopf_lasserre.plot.network import draw_picture
from acopf_lasserre.plot.networks import plot_networks
from acopf_lasserre.plot.picture import Picture, Scene
from acopf_lasserre.plot.report.network import network_data, ranking
from acopf_lasserre.plot.report.table import Column, Table, columns_of, words
from acopf_lasserre.plot.report.tables import model_tables, network_tables
from acopf_lasserre.plot.style import encode_figure, new_figure
from acopf_lasserre.result.answer import MOST_LINES, answer_of
from acopf_lasserre.result.html import WORDED_COLUMNS, rounds_table
from acopf_lasserre.result.overview import NUMERIC_COLUMNS, overview_of
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import network_heading, network_noun, network_subject
from acopf_lasserre.result.summary import figures_of, meaning_of, name_of, objective_of

_WIDE = (8.5, 4.2)  # inches
_PHONE_WIDTH = 3.8
_MOST_STILLS = 4  # networks; each still takes longer than all else of its network


@dataclass(frozen=True)
class _Network:
    """One network's part of the page.

    Attributes:
        heading: What the network is, such as "period 3: 12:45"; empty if it is the only one.
        choice: Its entry in the list of networks.
        opens_at: The place among the rounds of the one shown first.
        color: The colouring shown first.
        by_round: What colours the rounds: the mismatch, a proof, or both.
        still: The first picture as an image, for a reader without JavaScript; or nothing.
    """

    heading: str
    choice: str
    color: str
    data: dict[str, Any]
    opens_at: int
    by_round: str
    lines: list[str]
    still: str
    tables: list[Table]


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the verdict and the answer, the network by round, the tables and the convergence plot.

    An existing file is replaced whole or not at all.
    """
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = figures_of(result)
    if not result.networks:
        figures.pop("proof uses", None)  # the network's table has all of it
    parts = [result[name] for name in result.networks] or [result]
    opens_at = next((place for place, part in enumerate(parts) if part.conflicts), 0)
    has_dispatches = bool(result.networks) and result.objective is not None
    page = templates.get_template("report.html").render(
        result=result,
        name=name_of(result),
        meaning=meaning_of(result),
        answer=answer_of(result),
        most_lines=MOST_LINES,
        figures=figures,
        noun=network_noun(result._point.statement),
        overview=_overview(result) if result.networks else None,
        across=_wide_and_narrow(plot_networks(result, managed=False)) if has_dispatches else None,
        networks=[_network(part, has_still=place < _MOST_STILLS) for place, part in enumerate(parts)],
        opens_at=opens_at,
        model_tables=model_tables(result) if result.networks else [],
        convergence=_wide_and_narrow(_convergence(result)) if _has_progress(result) else None,
        rounds=_rounds(result) if result.records else None,
        version=__version__,
    )
    write_atomically(path, page.encode(errors="replace"))


def _overview(result: Result) -> Table:
    columns = columns_of(overview_of(result), NUMERIC_COLUMNS)
    places = [f"network:{place}" for place in range(len(result.networks))]
    return Table("overview", f"By {network_noun(result._point.statement)}", columns, places)


def _network(result: Result, *, has_still: bool) -> _Network:
    scene, statement, name = Scene(result), result._point.statement, result._network
    records = result.records or (None,)
    pictures = [scene.picture(record) for record in records]
    opens_at = records.index(record_of(result, None))
    color = default_color(result, None)
    first = pictures[opens_at] if color == "mismatch" else scene.picture(None, Look(color))
    return _Network(
        heading=network_heading(statement, name) if name else "",
        choice=": ".join(filter(None, [name, network_subject(statement, name)])),
        color=color,
        data=network_data(scene, pictures),
        opens_at=opens_at,
        by_round=" or ".join(dict.fromkeys(picture.colouring.quantity for picture in pictures)),
        lines=first.lines,
        still=_still(first) if has_still else "",
        tables=network_tables(result, pictures[opens_at]) + _worst_by_round(pictures),
    )


def _still(picture: Picture) -> str:
    figure = new_figure(_WIDE, managed=False)
    draw_picture(figure.add_subplot(), picture)
    return _image(figure, "png")


def _worst_by_round(pictures: list[Picture]) -> list[Table]:
    violated = [picture for picture in pictures if picture.colouring.is_logarithmic and picture.worst]
    lists = ["; ".join("{name}: {value}".format(**bus) for bus in ranking(picture)) for picture in violated]
    columns = [
        Column("Round", [str(picture.round) for picture in violated]),
        words("Buses with the largest power mismatch", lists),
    ]
    return [Table("worst", "Worst buses by round", columns)] if violated else []


def _rounds(result: Result) -> Table:
    table = rounds_table(result.records, objective_of(result))
    return Table("rounds", "Rounds", columns_of(table, set(table.columns) - set(WORDED_COLUMNS)))


def _has_progress(result: Result) -> bool:
    """Whether any round has a bound or a point to chart."""
    return any(record.objective is not None or math.isfinite(record.bound) for record in result.records)


def _convergence(result: Result) -> Figure:
    figure = new_figure(_WIDE, managed=False)
    plot_convergence(result, figure.add_subplot())
    return figure


def _wide_and_narrow(figure: Figure) -> list[str]:
    """The figure as it is, and laid out for a phone."""
    wide = _image(figure, "svg")
    figure.set_figwidth(_PHONE_WIDTH)
    return [wide, _image(figure, "svg")]


def _image(figure: Figure, kind: str) -> str:
    """A data URL. As an image, an SVG's styles and ids stay apart from the page's."""
    media_type, metadata = ("svg+xml", {"Date": None}) if kind == "svg" else (kind, None)
    content = base64.b64encode(encode_figure(figure, kind, metadata, dpi=110)).decode()
    return f"data:image/{media_type};base64,{content}"
