"""What a constraint or a variable of a network stands for, and the name that files store it under.

    family  role  [network:number/feeds]  .side  detail

    vm            [night:4]               .max           a bus of a model's network
    p_balance     [4/8]                                  the inner bus of branch 8, behind bus 4
    flow    _to   [2]                                    the to end of branch 2
    cost_pg       [1]                     .line  [3]     a line of generator 1's cost

Certificates cite these names, so none may change.
"""

import re
from typing import NamedTuple

# The families of what a user names in a model. They keep those names apart from the standard ones.
OWN_CONSTRAINT = "constraint"
OWN_VARIABLE = "variable"
ENDS = ("from", "to")


class Element(NamedTuple):
    """A bus by its number, or anything else by its row from 1.

    Attributes:
        role: One of a branch's `ENDS`, its "shift", or a bus's angle as a "reference".
        network: Its network in a model of several.
        feeds: For the inner bus of a free ratio, the row of its branch.
    """

    number: int
    role: str = ""
    network: str = ""
    feeds: int = 0

    def __str__(self) -> str:
        label = f"{self.network}:{self.number}" if self.network else str(self.number)
        return f"{label}/{self.feeds}" if self.feeds else label

    def in_role(self, role: str) -> "Element":
        return Element(self.number, role, self.network, self.feeds)


class Key(NamedTuple):
    """One member of a family of constraints or variables. `str` gives its stored name.

    Attributes:
        element: Or the name that a user gave it.
        side: Which constraint of the element, such as "min" or "range".
        detail: Tells apart several constraints of one side.
        merged: The further outputs of a variable that sums several, as in "qg[1]+qg[2]".
    """

    family: str
    element: Element | str | None = None
    side: str = ""
    detail: str = ""
    merged: tuple["Key", ...] = ()

    def __str__(self) -> str:
        name, element = self.family, self.element
        if isinstance(element, Element):
            name += f"_{element.role}[{element}]" if element.role else f"[{element}]"
        elif element is not None:
            name += f":{element}"
        for other in self.merged:
            name += f"+{other}"
        return f"{name}.{self.side}{self.detail}" if self.side else name

    def at(self, side: str, detail: str = "") -> "Key":
        return Key(self.family, self.element, side, detail, self.merged)

    def prefixed(self, word: str) -> "Key":
        """That of a quantity derived from this one, such as "cost_pg[1]" from "pg[1]"."""
        return self._replace(family=f"{word}_{self.family}")

    def within(self, network: str) -> "Key":
        assert isinstance(self.element, Element)
        return self._replace(element=self.element._replace(network=network))


def row_key(family: str, row: int, role: str = "") -> Key:
    """For the element at this position of its table, from 0."""
    return Key(family, Element(int(row) + 1, role))


_MEMBER = re.compile(
    r"(?P<family>\w+?)(?:_(?P<role>from|to|shift|reference))?"
    r"\[(?:(?P<network>[^\]]*):)?(?P<number>[0-9]{1,18})(?:/(?P<feeds>[0-9]{1,18}))?\]"
)
_NAME = re.compile(r"(?P<members>\w+\[[^\]]*\](?:\+\w+\[[^\]]*\])*)(?:\.(?P<side>\w+)(?P<detail>.*))?")


def stored_key(name: str) -> Key:
    """The inverse of `str`, for a name that a file holds. One that shows no element is all family."""
    parts = _NAME.fullmatch(name)
    members = [
        Key(family, Element(int(number), role, network, int(feeds or 0)))
        for family, role, network, number, feeds in _MEMBER.findall(parts["members"] if parts else "")
    ]
    if parts is None or not members:
        return Key(name)
    first, *merged = members
    return first._replace(merged=tuple(merged)).at(parts["side"] or "", parts["detail"] or "")
