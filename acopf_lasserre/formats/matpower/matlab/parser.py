"""Parse a case file by recursive descent, with MATLAB's operator precedence."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from acopf_lasserre.formats.matpower.matlab import syntax
from acopf_lasserre.formats.matpower.matlab.lexer import Kind, Token, tokenize
from acopf_lasserre.formats.matpower.matlab.syntax import Expression, Statement
from acopf_lasserre.formats.size_limits import MAX_NESTING, MatlabError

_LOOSEST_FIRST = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
_PREFIXES = ("+", "-", "~", "!")
_SEPARATORS = (";", ",", "\n")
_END_OF_FILE = ""
_UNSUPPORTED_KEYWORDS = ("for", "parfor", "while", "do", "switch", "try", "global", "persistent")
_COMMANDS = ("clear", "clearvars", "clc", "close", "format", "more", "warning")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function", _END_OF_FILE)


def parse(text: str) -> syntax.Program:
    return _Parser(text).program()


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = tokenize(text)
        self._next = next(self._tokens)
        self._depth = 0

    def program(self) -> syntax.Program:
        self._skip(*_SEPARATORS)
        outputs = self._header() if self._accept("function") else ()
        body = self._block()
        if outputs and self._accept("end", "endfunction"):
            self._skip(*_SEPARATORS)
        if not self._at(_END_OF_FILE):
            raise self._unexpected()
        return syntax.Program(outputs, body)

    def _header(self) -> tuple[str, ...]:
        outputs = self._name_list() if self._accept("[") else (self._name(),)
        self._expect("=")
        self._name()
        # The name is unused, and tools copy it from file names such as "grid-2.1".
        while self._at("-", ".") or self._next.kind in (Kind.NAME, Kind.NUMBER):
            self._advance()
        if self._accept("("):
            self._expect(")")
        return outputs

    def _block(self) -> tuple[Statement, ...]:
        statements = []
        self._skip(*_SEPARATORS)
        while not self._at(*_BLOCK_ENDS):
            statements.append(self._statement())
            if not self._at(*_SEPARATORS, *_BLOCK_ENDS):
                raise self._unexpected()
            self._skip(*_SEPARATORS)
        return tuple(statements)

    def _statement(self) -> Statement:
        line = self._next.line
        if self._accept("if"):
            return self._conditional(line)
        if self._at("return", "define_constants"):
            return syntax.Command(line, self._advance().text)
        if self._at(*_UNSUPPORTED_KEYWORDS):
            raise MatlabError(f"'{self._next.text}' is not supported", line)
        if self._accept("["):
            names = self._name_list()
            self._expect("=")
            function = self._name()
            if self._accept("("):
                self._expect(")")
            return syntax.Unpack(line, names, function)
        target = self._reference()
        is_word = len(target.path) == 1 and not target.arguments
        if is_word and target.path[0] in _COMMANDS and not self._at("="):
            return syntax.Command(line, target.path[0], self._command_words())
        if not self._accept("="):
            raise MatlabError(f"unsupported statement starting with '{target.path[0][:40]}'", line)
        return syntax.Assign(line, target, self._expression())

    def _command_words(self) -> tuple[str, ...]:
        words = []
        while not self._at(*_SEPARATORS, _END_OF_FILE):
            words.append(self._name())
        return tuple(words)

    def _conditional(self, line: int) -> syntax.If:
        with self._nested():
            branches: list[tuple[Expression | None, tuple[Statement, ...]]] = []
            while not branches or self._accept("elseif"):
                branches.append((self._expression(), self._block()))
            if self._accept("else"):
                branches.append((None, self._block()))
        if not self._accept("end", "endif"):
            raise MatlabError("this 'if' has no 'end'", line)
        return syntax.If(line, tuple(branches))

    def _name_list(self) -> tuple[str, ...]:
        names: list[str] = []
        while not names or not self._accept("]"):
            names.append("~" if self._accept("~") else self._name())
            self._accept(",")
        return tuple(names)

    def _expression(self, loosest: int = 0) -> Expression:
        result = self._prefixed()
        while (level := _PRECEDENCE.get(self._next.text, -1)) >= loosest:
            line = self._next.line
            steps = []
            while _PRECEDENCE.get(self._next.text) == level:
                with self._nested():
                    steps.append((self._advance().text, self._expression(level + 1)))
            if level != _PRECEDENCE[":"]:
                result = syntax.Chain(result, tuple(steps))
            elif len(steps) <= 2:
                result = syntax.Range((result, *(operand for _, operand in steps)))
            else:
                raise MatlabError("a range has at most three parts", line)
        return result

    def _prefixed(self, is_exponent: bool = False) -> Expression:
        if self._at(*_PREFIXES):
            with self._nested():
                return syntax.Unary(self._advance().text, self._prefixed(is_exponent))
        return self._primary() if is_exponent else self._power()

    def _power(self) -> Expression:
        base = self._primary()
        steps: list[tuple[str, Expression | None]] = []
        while self._at("^", ".^", "'", ".'"):
            operator = self._advance().text
            exponent = self._prefixed(is_exponent=True) if "^" in operator else None
            steps.append((operator, exponent))
        return syntax.Chain(base, tuple(steps)) if steps else base

    def _primary(self) -> Expression:
        token = self._next
        if token.kind is Kind.NAME:
            return self._reference()
        if token.kind in (Kind.NUMBER, Kind.STRING, Kind.TABLE):
            return _literal(self._advance())
        with self._nested():
            if self._accept("[", "{"):
                return self._array(is_cell=token.text == "{")
            self._expect("(")
            inner = self._expression()
            self._expect(")")
            return inner

    def _array(self, is_cell: bool) -> syntax.Array:
        rows = []
        self._skip(";")
        while not self._accept("]", "}"):
            line = self._next.line
            elements = [self._expression()]
            while self._accept(",") and not self._at(";", "]", "}"):
                elements.append(self._expression())
            if not self._at(";", "]", "}"):
                raise self._unexpected()
            rows.append(syntax.Row(line, tuple(elements)))
            self._skip(";")
        return syntax.Array(tuple(rows), is_cell)

    def _reference(self) -> syntax.Reference:
        path = [self._name()]
        while self._accept("."):
            path.append(self._name())
        if len(path) > MAX_NESTING:
            raise self._too_deep()
        if not self._at("(", "{"):
            return syntax.Reference(tuple(path))
        braces = self._advance().text == "{"
        arguments: list[Expression | syntax.Colon] = []
        with self._nested():
            while not self._accept(")", "}"):
                if arguments:
                    self._expect(",")
                arguments.append(syntax.Colon() if self._accept(":") else self._expression())
        if braces and not arguments:
            raise MatlabError("{} needs a subscript", self._next.line)
        return syntax.Reference(tuple(path), tuple(arguments), braces)

    def _name(self) -> str:
        if self._next.kind is not Kind.NAME:
            raise self._unexpected()
        return self._advance().text

    def _at(self, *texts: str) -> bool:
        return self._next.text in texts and self._next.kind is not Kind.TABLE

    def _advance(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _accept(self, *texts: str) -> bool:
        found = self._at(*texts)
        if found:
            self._advance()
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected()

    def _skip(self, *texts: str) -> None:
        while self._at(*texts):
            self._advance()

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._too_deep()
        yield
        self._depth -= 1

    def _too_deep(self) -> MatlabError:
        return MatlabError(f"nesting exceeds the limit of {MAX_NESTING} levels", self._next.line)

    def _unexpected(self) -> MatlabError:
        text = self._next.text
        found = {_END_OF_FILE: "end of file", "\n": "end of line"}.get(text, repr(text[:40]))
        return MatlabError(f"unexpected {found}", self._next.line)


def _literal(token: Token) -> syntax.Literal:
    if token.table is not None:
        return syntax.Literal(token.table)
    if token.kind is Kind.STRING:
        quote = token.text[0]
        return syntax.Literal(token.text[1:-1].replace(2 * quote, quote))
    return syntax.Literal(np.array([[float(token.text.lower().replace("d", "e"))]]))
