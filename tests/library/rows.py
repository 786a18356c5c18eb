"""Rows of the table: a call's text, and its value and slopes from a reference in mpmath."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath as mp

mp.mp.dps = 52

# A number or matrix of mpmath, which has no types, or a sequence of them.
Value = Any
Reference = Callable[..., Value]


@dataclass
class Shaped:
    """An argument that is made from some numbers. `spell` and `build` take an iterator over them."""

    numbers: Sequence[float]
    spell: Callable[[Iterator[str]], str]
    build: Callable[[Iterator[Value]], Value]


def listed(items: Sequence[str], brackets: str = "[]") -> str:
    return brackets[0] + ", ".join(items) + brackets[1]


def sequence(numbers: Sequence[float], brackets: str, suffix: str = "") -> Shaped:
    return Shaped(
        numbers,
        lambda p: listed([next(p) for _ in numbers], brackets) + suffix,
        lambda p: mp.matrix([next(p) for _ in numbers]),
    )


def vector(*numbers: float) -> Shaped:
    return sequence(numbers, "[]", "'")


def row(*numbers: float) -> Shaped:
    return sequence(numbers, "[]")


def reals(*numbers: float) -> Shaped:
    return sequence(numbers, "{}")


def ints(*numbers: int) -> Shaped:
    return Shaped([], lambda _: listed([str(n) for n in numbers], "{}"), lambda _: numbers)


def simplex(*numbers: float) -> Shaped:
    """All but the last element are given."""

    def spell(p: Iterator[str]) -> str:
        names = [next(p) for _ in numbers]
        return listed([*names, " - ".join(["1", *names])]) + "'"

    def build(p: Iterator[Value]) -> Value:
        values = [next(p) for _ in numbers]
        return mp.matrix([*values, 1 - sum(values)])

    return Shaped(numbers, spell, build)


def several(*items: Shaped) -> Shaped:
    return Shaped(
        [x for item in items for x in item.numbers],
        lambda p: listed([item.spell(p) for item in items], "{}"),
        lambda p: [item.build(p) for item in items],
    )


def patterned(numbers: Sequence[float], layout: Callable[[Iterator[Value]], list[list[Value]]]) -> Shaped:
    return Shaped(
        numbers,
        lambda p: listed([listed([str(x) for x in line]) for line in layout(p)]),
        lambda p: mp.matrix(layout(p)),
    )


def matrix(*lines: Sequence[float]) -> Shaped:
    """What a short line leaves out is a fixed 0."""
    width = max(len(line) for line in lines)
    return patterned(
        [x for line in lines for x in line],
        lambda p: [[next(p) for _ in line] + [0] * (width - len(line)) for line in lines],
    )


def symmetric(*lines: Sequence[float]) -> Shaped:
    """From the lower triangle. Where that leaves out the diagonal, it is a fixed 1."""

    def layout(p: Iterator[Value]) -> list[list[Value]]:
        half = [[*(next(p) for _ in line), 1] for line in lines]
        return [[half[max(i, j)][min(i, j)] for j in range(len(lines))] for i in range(len(lines))]

    return patterned([x for line in lines for x in line], layout)


def shaped(argument: float | Shaped) -> Shaped:
    if isinstance(argument, Shaped):
        return argument
    if isinstance(argument, int):
        return Shaped([argument], lambda p: f"to_int({next(p)})", lambda p: int(mp.nint(next(p))))
    return Shaped([argument], next, next)


def weighed(value: Value) -> Value:
    """One number for a container, as the test's function `weigh` gives it."""
    if isinstance(value, tuple):
        return sum((k + 1) * weighed(member) for k, member in enumerate(value))
    if not isinstance(value, mp.matrix):
        return mp.re(value) + 0.75 * mp.im(value)
    count = value.rows * value.cols
    return sum(mp.sin(k + 1) * weighed(value[k % value.rows, k // value.rows]) for k in range(count))


def spelled(number: Value) -> str:
    return repr(float(number)).removesuffix(".0")


class Table:
    def __init__(self) -> None:
        self.rows: dict[str, list[str]] = {}

    def state(self, name: str, arguments: Sequence[float | Shaped], result: str) -> None:
        """Adds a row whose result is known. `name` may be an expression, with `...` for the arguments."""
        parts = [shaped(argument) for argument in arguments]
        numbers = [x for part in parts for x in part.numbers]
        names = (f"p[{k + 1}]" for k in range(len(numbers)))
        texts = [part.spell(names) for part in parts]
        bar = " | " if name.endswith(("_lpdf", "_lpmf", "cdf")) else ", "
        inside = bar.join(filter(None, [texts[0], ", ".join(texts[1:])]))
        call = name.replace("...", inside) if "..." in name else f"{name}({inside})"
        self.rows.setdefault(call, []).append(" ".join([*map(spelled, numbers), "=>", result]))

    def add(self, name: str, reference: Reference, *arguments: float | Shaped) -> None:
        parts = [shaped(argument) for argument in arguments]
        numbers = [mp.mpf(x) for part in parts for x in part.numbers]

        def value_at(values: list[Value]) -> Value:
            remaining = iter(values)
            return weighed(reference(*[part.build(remaining) for part in parts]))

        value = value_at(numbers)
        results = [value]
        for k, x in enumerate(numbers if mp.isfinite(value) else []):
            step = mp.mpf(10) ** (1 - mp.mp.dps // 2) * (abs(x) or 1)
            results.append((value_at([*numbers[:k], x + step, *numbers[k + 1 :]]) - value) / step)
        self.state(name, arguments, " ".join([spelled(value), *(mp.nstr(x, 12) for x in results[1:])]))

    def add_extreme(self, name: str, reference: Reference, *arguments: float | Shaped) -> None:
        """The same with 100 digits, which allows for what shapes up to 1e30 cancel."""
        with mp.workdps(100):
            self.add(name, reference, *arguments)

    def add_jacobian(self, name: str, value: Reference, added: Reference, *arguments: float | Shaped) -> None:
        """For a `_jacobian` function, whose row has its value plus what it adds to the log Jacobian."""
        self.add(name, lambda *x: weighed(value(*x)) + added(*x), *arguments)

    def text(self) -> str:
        return "".join(f"@ {call}\n" + "\n".join(rows) + "\n" for call, rows in self.rows.items())
