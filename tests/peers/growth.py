"""How our time and memory grow with ten times the groups, on generated data."""

import signal
from collections.abc import Callable
from pathlib import Path

import numpy as np

import run_dampc
from printing import figure, print_head, print_row
from problems import MODELS, Variables, write_json
from process import Usage, attempt_apart

FACTOR = 10


def slopes(groups: int) -> Variables:
    """Each group has ten rows, and an intercept and a slope that are correlated."""
    random = np.random.default_rng(1)
    group = np.repeat(np.arange(groups), 10)
    x = random.normal(size=group.size).round(3)
    effects = random.multivariate_normal([1, 0.5], [[1, 0.2], [0.2, 0.25]], groups)[group]
    y = random.normal(effects[:, 0] + effects[:, 1] * x).round(3)
    return {"n": group.size, "groups": groups, "group": group + 1, "x": x, "y": y}


def crossed(people: int) -> Variables:
    """Each person answers twenty items at random, and there is an item for every ten people."""
    random = np.random.default_rng(1)
    items = people // 10
    person = np.repeat(np.arange(people), 20)
    item = random.integers(items, size=person.size)
    x = random.normal(size=person.size).round(3)
    eta = 0.3 + 0.5 * x + random.normal(0, 1, people)[person] + random.normal(0, 0.7, items)[item]
    y = random.binomial(1, 1 / (1 + np.exp(-eta)))
    return {
        "n": y.size,
        "people": people,
        "items": items,
        "person": person + 1,
        "item": item + 1,
        "x": x,
        "y": y,
    }


# Each is keyed by its program in models/, and has a title, its data and the smaller number of groups.
CASES: dict[str, tuple[str, Callable[[int], Variables], int]] = {
    "slopes": ("Normal, correlated intercepts and slopes", slopes, 300),
    "crossed": ("Binary, people crossed with items", crossed, 300),
}


def run_once(dampc: Path, name: str, groups: int, ess: int, folder: Path, limit: float) -> tuple[Usage, str]:
    """Returns what the command used, and a cell that describes it."""
    data, log = folder / "data.json", folder / "dampc.log"
    write_json(data, CASES[name][1](groups))
    command = run_dampc.command_line(dampc, MODELS / f"{name}.stan", ["--data", str(data)], ess, 1, folder)
    usage = attempt_apart(command, log, limit)
    note = "stopped"
    if usage.status != -signal.SIGXCPU:
        run_dampc.check_finished(usage, log)
        note = run_dampc.note(folder / "dampc")
    return usage, f"{figure(usage.seconds)} s, {usage.peak_bytes / 1e6:,.0f} MB ({note})"


def measure(dampc: Path, ess: int, folder: Path, limit: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    print_head("latent-growth", "Model", "Groups", "Smaller", "Larger", "Times the time", "Times the memory")
    for name, (title, _, groups) in CASES.items():
        small, small_cell = run_once(dampc, name, groups, ess, folder, limit)
        large, large_cell = run_once(dampc, name, FACTOR * groups, ess, folder, limit)
        mark = ">" if large.status != 0 else ""
        ratios = [large.seconds / small.seconds, large.peak_bytes / small.peak_bytes]
        cells = [mark + figure(ratio, 2) if small.status == 0 else "unknown" for ratio in ratios]
        print_row(title, f"{groups:,} and {FACTOR * groups:,}", small_cell, large_cell, *cells)
