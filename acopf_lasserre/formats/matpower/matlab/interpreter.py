"""Run a case file.

Each statement is carried out as MATLAB would, or the file is refused with its line.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.matpower.matlab import (
    bulk_tables,
    indexing,
    library,
    operators,
    syntax,
)
from acopf_lasserre.formats.matpower.matlab.parser import parse
from acopf_lasserre.formats.matpower.matlab.syntax import (
    Expression,
    Reference,
    Statement,
    Value,
)
from acopf_lasserre.formats.size_limits import MAX_FIELDS, MAX_TOTAL_ELEMENTS, MatlabError

_VERSION_1_OUTPUTS = {
    4: ("baseMVA", "bus", "gen", "branch"),
    5: ("baseMVA", "bus", "gen", "branch", "gencost"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}


def run_case_file(text: str) -> dict[str, Value]:
    """The fields of the case that the file returns, or of `mpc` if the file is a script."""
    program = parse(text)
    interpreter = _Interpreter()
    with np.errstate(all="ignore", invalid="raise"):
        interpreter.run(program.body)
    variables = interpreter.variables
    outputs = program.outputs or ("mpc",)
    if len(outputs) in _VERSION_1_OUTPUTS:
        fields = zip(_VERSION_1_OUTPUTS[len(outputs)], outputs, strict=True)
        defined = {field: variables[name] for field, name in fields if name in variables}
        return {"version": "1", **defined}
    mpc = variables.get(outputs[0])
    if not isinstance(mpc, dict):
        raise MatlabError(f"not a MATPOWER case: it does not define the struct '{outputs[0]}'")
    return mpc


@contextmanager
def _located(line: int, context: str = "") -> Iterator[None]:
    """Give a line number to errors that have none yet."""
    try:
        yield
    except FloatingPointError:
        raise MatlabError(f"{context}the result is not a real number", line) from None
    except MatlabError as error:
        if error.line is not None:
            raise
        raise MatlabError(f"{context}{error}", line) from None


class _Interpreter:
    """Variables share values.

    An array is copied at its first edit, and edited in place until read whole.
    """

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self._unshared: WeakValueDictionary[int, NDArray[Any]] = WeakValueDictionary()
        self._ends: list[int] = []
        self._context = ""
        self._elements = 0
        self._returned = False

    def run(self, statements: Iterable[Statement]) -> None:
        for statement in statements:
            if self._returned:
                return
            with _located(statement.line):
                self._execute(statement)

    def _execute(self, statement: Statement) -> None:
        self._context = ""
        match statement:
            case syntax.Assign(line, target, expression):
                self._context = f"in {'.'.join(target.path)[:60]}: "
                with _located(line, self._context):
                    self._assign(target, expression)
            case syntax.Unpack(_, names, function):
                outputs = library.INDEX_FUNCTIONS.get(function, {})
                if len(names) > len(outputs):
                    raise MatlabError(f"'{function[:40]}' with {len(names)} outputs is not supported")
                self._define(zip(names, outputs.values(), strict=False))
            case syntax.Command(_, "return"):
                self._returned = True
            case syntax.Command(_, "define_constants"):
                for outputs in library.INDEX_FUNCTIONS.values():
                    self._define(outputs.items())
            case syntax.Command(_, "clear" | "clearvars", names):
                self._clear(names)
            case syntax.Command():
                pass  # the others act only on the screen
            case syntax.If(_, branches):
                self.run(next((block for test, block in branches if self._holds(test)), ()))

    def _clear(self, names: tuple[str, ...]) -> None:
        if names in ((), ("all",), ("variables",)):
            self.variables.clear()
        for name in names:
            self.variables.pop(name, None)

    def _holds(self, condition: Expression | None) -> bool:
        return condition is None or operators.is_true(self._evaluate(condition))

    def _define(self, constants: Iterable[tuple[str, int]]) -> None:
        for name, number in constants:
            self._store((name,), np.array([[float(number)]]))

    def _assign(self, target: Reference, expression: Expression) -> None:
        value = self._evaluate(expression)
        if target.arguments:
            is_empty = getattr(value, "shape", ()) == (0, 0)
            is_literal = isinstance(expression, syntax.Literal)
            is_deletion = is_empty and is_literal and not target.braces  # x(k) = []
            value = self._edit(target, value, is_deletion)
        self._store(target.path, value)

    def _edit(self, target: Reference, value: Value, is_deletion: bool) -> NDArray[Any]:
        current = self._lookup(target.path)
        matrix = np.empty((0, 0)) if current is None else operators.array(current)
        subscripts = self._subscripts(matrix, target)
        if is_deletion:
            edited = indexing.delete(matrix, subscripts)
        else:
            entries = operators.as_cell(value) if target.braces else operators.array(value)
            is_unshared = id(matrix) in self._unshared
            edited = indexing.write(matrix, subscripts, entries, reuse=is_unshared)
        ends = indexing.extents(edited, len(subscripts))
        places = math.prod(
            end if subscript is None else subscript.size
            for subscript, end in zip(subscripts, ends, strict=True)
        )
        self._spend(places if edited is matrix else max(places, matrix.size, edited.size))
        self._unshared[id(edited)] = edited
        return edited

    def _store(self, path: tuple[str, ...], value: Value) -> None:
        name, *fields = path
        if name in (*bulk_tables.NUMBER_WORDS, "end"):
            raise MatlabError(f"'{name}' cannot be redefined")
        self.variables[name] = _with_field(self.variables.get(name), fields, value)

    def _evaluate(self, expression: Expression) -> Value:
        match expression:
            case syntax.Literal(value):
                return value
            case syntax.Reference():
                return self._read(expression)
            case syntax.Unary(operator, operand):
                return self._counted(operators.unary(operator, self._evaluate(operand)))
            case syntax.Chain(first, steps):
                value = self._evaluate(first)
                for operator, right in steps:
                    value = self._counted(self._apply(operator, value, right))
                return value
            case syntax.Range(parts):
                values = [self._evaluate(part) for part in parts]
                return self._counted(operators.make_range(values))
            case syntax.Array():
                return self._counted(self._build(expression))

    def _apply(self, operator: str, left: Value, right: Expression | None) -> Value:
        if right is None:
            return operators.unary(operator, left)
        if operator == "&&":
            return np.array([[operators.is_true(left) and self._holds(right)]])
        if operator == "||":
            return np.array([[operators.is_true(left) or self._holds(right)]])
        return operators.binary(operator, left, self._evaluate(right))

    def _build(self, array: syntax.Array) -> Value:
        rows: list[NDArray[Any]] = []
        for row in array.rows:
            with _located(row.line, self._context):
                parts = [self._evaluate(element) for element in row.elements]
                # PowerModels' further tables have texts among their numbers.
                if array.is_cell or _mixes_text_and_numbers(parts):
                    parts = [operators.as_cell(part) for part in parts]
                built = operators.concatenate(parts, axis=1)
                self._spend(built.size)
                if built.size and rows and built.shape[1] != rows[0].shape[1]:
                    expected = rows[0].shape[1]
                    raise MatlabError(f"this row has {built.shape[1]} entries; those above have {expected}")
            if built.size:
                rows.append(built)
        if not rows:
            return np.empty((0, 0), object if array.is_cell else float)
        return operators.concatenate(rows, axis=0)

    def _read(self, reference: Reference) -> Value:
        if reference.path == ("end",) and self._ends and not reference.arguments:
            return np.array([[float(self._ends[-1])]])
        value = self._lookup(reference.path)
        if value is None:
            return self._counted(self._call(reference))
        if not reference.arguments:
            if isinstance(value, dict):
                self._unshared.clear()
            self._unshared.pop(id(value), None)
            return self._counted(value)
        matrix = operators.array(value)
        picked = indexing.read(matrix, self._subscripts(matrix, reference))
        if not reference.braces:
            return self._counted(picked)
        if picked.dtype != object or picked.size != 1:
            raise MatlabError("{} must pick one entry of a cell array")
        return self._counted(picked[0, 0])

    def _call(self, reference: Reference) -> Value:
        name = ".".join(reference.path)
        given = reference.arguments
        arguments = [each for each in given if not isinstance(each, syntax.Colon)]
        has_colon = len(arguments) < len(given)
        if len(reference.path) > 1 or reference.braces or has_colon:
            raise MatlabError(f"'{name[:60]}' is not defined")
        return library.call(name, [self._evaluate(argument) for argument in arguments])

    def _lookup(self, path: tuple[str, ...]) -> Value | None:
        value: Value | None = self.variables
        for name in path:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def _subscripts(
        self,
        matrix: NDArray[Any],
        reference: Reference,
    ) -> list[indexing.Subscript]:
        subscripts: list[indexing.Subscript] = []
        ends = indexing.extents(matrix, len(reference.arguments))
        for argument, end in zip(reference.arguments, ends, strict=True):
            if isinstance(argument, syntax.Colon):
                self._spend(end)
                subscripts.append(None)
            else:
                self._ends.append(end)
                subscripts.append(operators.array(self._evaluate(argument)))
                self._ends.pop()
        return subscripts

    def _counted(self, value: Value) -> Value:
        self._spend(value.size if isinstance(value, np.ndarray) else 1)
        return value

    def _spend(self, elements: int) -> None:
        """Count work against the limit, which bounds time and memory."""
        self._elements += elements
        if self._elements > MAX_TOTAL_ELEMENTS:
            raise MatlabError(f"the statements handle more than the limit of {MAX_TOTAL_ELEMENTS:,} numbers")


def _mixes_text_and_numbers(parts: list[Value]) -> bool:
    has_numbers = any(isinstance(part, np.ndarray) and part.dtype != object for part in parts)
    return has_numbers and any(isinstance(part, str) for part in parts)


def _with_field(struct: Value | None, fields: list[str], value: Value) -> Value:
    """A copy of `struct` with the nested field set."""
    if not fields:
        return value
    if struct is None or (isinstance(struct, np.ndarray) and struct.size == 0):
        struct = {}
    if not isinstance(struct, dict):
        raise MatlabError(f"only a struct can have the field '{fields[0][:40]}'")
    if fields[0] not in struct and len(struct) >= MAX_FIELDS:
        raise MatlabError(f"a struct would exceed the limit of {MAX_FIELDS:,} fields")
    return struct | {fields[0]: _with_field(struct.get(fields[0]), fields[1:], value)}
