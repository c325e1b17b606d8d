"""Fill the report's template and write it."""

import base64
import os
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from acopf_lasserre import __version__
from acopf_lasserre.files import write_atomically
from acopf_lasserre.plot.captions import record_of
from acopf_lasserre.plot.convergence import plot_convergence
from acopf_lasserre.plot.diagram import diagram_of
from acopf_lasserre.plot.network import draw_picture
from acopf_lasserre.plot.networks import plot_networks
from acopf_lasserre.plot.picture import Picture, picture_of
from acopf_lasserre.plot.report.network import network_data, ranking
from acopf_lasserre.plot.report.tables import Column, Table, model_tables, network_tables, words
from acopf_lasserre.plot.style import encode_figure, new_figure
from acopf_lasserre.result.html import WORDED_COLUMNS, rounds_table
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import facts_of, meaning_of, name_of, objective_of

_WIDE = (8.5, 4.2)  # inches
_PHONE_WIDTH = 3.8


@dataclass(frozen=True)
class _Network:
    """One network's part of the page.

    Attributes:
        opens_at: The place among the rounds of the one shown first.
        by_round: What colours the rounds: the mismatch, a proof, or both.
        still: The round shown first as an image, for a reader without JavaScript.
    """

    name: str
    data: dict[str, Any]
    opens_at: int
    by_round: str
    lines: list[str]
    still: str
    tables: list[Table]


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the verdict, the network by round, the tables and the convergence plot.

    An existing file is replaced whole or not at all.
    """
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    facts = facts_of(result)
    if not result.networks:
        facts.pop("proof uses", None)  # the network's table has all of it
    page = templates.get_template("report.html").render(
        result=result,
        meaning=meaning_of(result),
        facts=facts,
        name=name_of(result),
        across=_wide_and_narrow(plot_networks(result, managed=False)) if result.networks else None,
        model_tables=model_tables(result) if result.networks else [],
        networks=[_network(name, result[name]) for name in result.networks] or [_network("", result)],
        convergence=_wide_and_narrow(_convergence(result)) if result.records else None,
        rounds=_rounds(result),
        version=__version__,
    )
    write_atomically(path, page.encode(errors="replace"))


def _network(name: str, result: Result) -> _Network:
    diagram = diagram_of(result)
    records = result.records or (None,)
    pictures = [picture_of(result, diagram, record) for record in records]
    opens_at = records.index(record_of(result, None))
    first = pictures[opens_at]
    still = new_figure(_WIDE, managed=False)
    draw_picture(still.add_subplot(), first)
    return _Network(
        name=name,
        data=network_data(result, pictures),
        opens_at=opens_at,
        by_round=" or ".join(dict.fromkeys(picture.colouring.quantity for picture in pictures)),
        lines=first.lines,
        still=_image(still, "png"),
        tables=network_tables(result, first) + _worst_by_round(pictures),
    )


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
    columns = [
        Column(heading[0].upper() + heading[1:], table[heading].tolist(), heading not in WORDED_COLUMNS)
        for heading in table.columns
    ]
    return Table("rounds", "Rounds", columns)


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
