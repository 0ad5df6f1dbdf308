"""Arithmetic that is written down, not done, to be differentiated and printed as C++."""

from collections.abc import Iterable, Iterator, Sequence

_CODE = {
    "+": "{} + {}",
    "-": "{} - {}",
    "*": "{} * {}",
    "/": "{} / {}",
    "level": "level({})",
    "level_slope": "level_slope({})",
}


class Symbol:
    """An operation on other symbols. With none, ``operation`` is the C++ that reads its value."""

    def __init__(self, operation: str, *operands: "Symbol | float") -> None:
        self.operation = operation
        self.operands: list[Symbol] = [
            each if isinstance(each, Symbol) else Symbol(f"all({float(each)!r}f)")
            for each in operands
        ]

    def __add__(self, other: "Symbol | float") -> "Symbol":
        return Symbol("+", self, other)

    def __sub__(self, other: "Symbol | float") -> "Symbol":
        return Symbol("-", self, other)

    def __rsub__(self, other: float) -> "Symbol":
        return Symbol("-", other, self)

    def __mul__(self, other: "Symbol | float") -> "Symbol":
        return Symbol("*", self, other)

    def __truediv__(self, other: "Symbol | float") -> "Symbol":
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Symbol":
        return Symbol("/", 1, self) * other

    __radd__, __rmul__ = __add__, __mul__


def level(energy: Symbol) -> Symbol:
    """A logarithm read from the float's bits, as the Numba flow reads it."""
    return Symbol("level", energy)


def _in_order(results: Iterable[Symbol]) -> list[Symbol]:
    """All that the results need, each after its operands."""
    found: dict[Symbol, None] = {}

    def visit(symbol: Symbol) -> None:
        if symbol not in found:
            for operand in symbol.operands:
                visit(operand)
            found[symbol] = None

    for result in results:
        visit(result)
    return list(found)


def _shares(symbol: Symbol, slope: Symbol) -> Iterator[tuple[Symbol, Symbol]]:
    """The chain rule: what each operand gets of the symbol's slope."""
    first, second = symbol.operands[0], symbol.operands[-1]
    if symbol.operation == "level":
        yield first, slope * Symbol("level_slope", first)
    elif symbol.operation == "/":  # always of 1
        yield second, slope * symbol * symbol * -1
    elif symbol.operation == "*":
        yield from ((first, slope * second), (second, slope * first))
    else:
        yield from ((first, slope), (second, slope if symbol.operation == "+" else slope * -1))


def slopes(known: Sequence[tuple[Symbol, Symbol]], wanted: Iterable[Symbol]) -> list[Symbol]:
    """Of a loss, for the ``wanted`` symbols; given its slopes for some results."""
    found: dict[Symbol, Symbol] = {}

    def add(shares: Iterable[tuple[Symbol, Symbol]]) -> None:
        for symbol, share in shares:
            found[symbol] = found[symbol] + share if symbol in found else share

    add(known)
    for symbol in reversed(_in_order(result for result, _ in known)):
        if symbol.operands:
            add(_shares(symbol, found[symbol]))
    return [found.get(symbol, Symbol("all(0)")) for symbol in wanted]


def printed(statements: Sequence[tuple[str, Symbol]]) -> str:
    """Each statement is the left side of an assignment, with its sign, and the value."""
    names: dict[Symbol, str] = {}
    lines = []
    for target, result in statements:
        for symbol in _in_order([result]):
            if symbol not in names:
                names[symbol], code = f"v{len(names)}", symbol.operation
                if symbol.operands:
                    code = _CODE[code].format(*(names[each] for each in symbol.operands))
                lines.append(f"const Lanes {names[symbol]} = {code};")
        lines.append(f"{target} {names[result]};")
    return "\n".join(lines)
