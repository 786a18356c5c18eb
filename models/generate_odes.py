"""Generates the data of the examples in predator_prey/ and epidemic/."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

State = list[float]
STEPS_IN_A_UNIT = 100


def solve(change: Callable[[State], State], state: State, end: int) -> Iterator[tuple[int, State]]:
    """The state at times 1 to `end`, by the classical Runge-Kutta method."""
    step = 1 / STEPS_IN_A_UNIT

    def moved(start: State, slope: State, length: float) -> State:
        return [y + length * k for y, k in zip(start, slope, strict=True)]

    for time in range(1, end + 1):
        for _ in range(STEPS_IN_A_UNIT):
            a = change(state)
            b = change(moved(state, a, step / 2))
            c = change(moved(state, b, step / 2))
            d = change(moved(state, c, step))
            for slope, weight in ((a, 1), (b, 2), (c, 2), (d, 1)):
                state = moved(state, slope, step * weight / 6)
        yield time, state


def hunt(z: State) -> State:
    return [(0.6 - 0.025 * z[1]) * z[0], (0.02 * z[0] - 0.8) * z[1]]


def infect(y: State) -> State:
    infections = 0.6 * y[0] * y[2] / 10000
    return [-infections, infections - 0.3 * y[1], 0.3 * y[1] - 0.2 * y[2]]


def poisson(mean: float) -> int:
    count = 0
    while (mean := mean - random.expovariate(1)) > 0:
        count += 1
    return count


def write(name: str, lines: list[str]) -> None:
    (Path(__file__).parent / name).write_text("\n".join(lines) + "\n")


def main() -> None:
    random.seed(1)
    lines = ["year,prey,predators"]
    for year, state in solve(hunt, [35, 8], 15):
        prey, predators = (z * random.lognormvariate(0, 0.15) for z in state)
        lines.append(f"{year},{prey:.1f},{predators:.1f}")
    write("predator_prey/counts.csv", lines)
    days = [f"{day},{poisson(y[2])}" for day, y in solve(infect, [9990, 10, 0], 80) if day % 2 == 0]
    write("epidemic/ill.csv", ["day,ill", *days])


if __name__ == "__main__":
    main()
