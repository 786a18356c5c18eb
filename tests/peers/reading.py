"""Times the CSV and JSON readers beside pandas and Python's json, and checks that they scale linearly."""

import argparse
import json
import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from printing import print_head, print_row
from process import Usage, execute

# A file repeats one block of rows. That is quick to write, and keeps this process, whose peak memory its
# children inherit, small.
BLOCK = 10_000
COLUMNS = 10
MATRIX = "int n; int d; matrix[n, d] x;"
PEER = """
import json, sys, time, pandas
path = sys.argv[1]
start = time.process_time()
value = {call}
print(time.process_time() - start)
"""


@dataclass(frozen=True)
class Format:
    title: str
    file: str
    # What comes before the rows, between them and after them.
    frame: tuple[str, str, str]
    row: Callable[[random.Random], str]
    declarations: str
    options: list[str]
    peer: str


def reals(generator: random.Random, style: str, count: int = COLUMNS) -> list[str]:
    return [format(generator.gauss(0, 10), style) for _ in range(count)]


def mixed_row(generator: random.Random) -> str:
    counts = [str(generator.randrange(1000)) for _ in range(3)]
    labels = [f'"site {generator.randrange(200)}"', generator.choice(['"ill"', '"well"']), "TRUE"]
    return ",".join(reals(generator, ".2f", 4) + counts + labels)


def table(separator: str) -> tuple[str, str, str]:
    return separator.join(f"c{i}" for i in range(COLUMNS)) + "\n", "\n", "\n"


ALL = ["--bind", f"x=c0..c{COLUMNS - 1}"]
READ_CSV = "pandas.read_csv(path)"
FORMATS = [
    Format("CSV, 17 digits", "x.csv", table(","), lambda g: ",".join(reals(g, "")), MATRIX, ALL, READ_CSV),
    Format(
        "CSV, short numbers and labels",
        "x.csv",
        table(","),
        mixed_row,
        MATRIX + " array[n] int c7; array[n] int y; array[n] int c9;",
        ["--bind", "x=c0..c6", "--bind", "y=c8==ill"],
        READ_CSV,
    ),
    Format(
        "CSV, decimal commas",
        "x.csv",
        table(";"),
        lambda g: ";".join(reals(g, ".4f")).replace(".", ","),
        MATRIX,
        ALL,
        "pandas.read_csv(path, sep=';', decimal=',')",
    ),
    Format(
        "JSON, 17 digits",
        "x.json",
        ('{"x": [', ", ", "]}"),
        lambda g: json.dumps([g.gauss(0, 10) for _ in range(COLUMNS)]),
        MATRIX,
        [],
        "json.load(open(path))",
    ),
]


def write(form: Format, rows: int, path: Path) -> None:
    generator = random.Random(1)
    opening, between, closing = form.frame
    block = between.join(form.row(generator) for _ in range(min(rows, BLOCK)))
    with path.open("w") as file:
        file.write(opening + block)
        for _ in range(rows // BLOCK - 1):
            file.write(between + block)
        file.write(closing)


def time_dampc(dampc: Path, form: Format, rows: int, path: Path, repeats: int) -> Usage:
    """The whole of `dampc check`, which fails unless it finds that many rows."""
    model = path.with_name("model.dam")
    model.write_text(f"data {{ {form.declarations} }} parameters {{ real a; }} prior {{ a ~ normal(0, 1); }}")
    command: list[str | Path] = [dampc, "check", model, "--data", path, "--set", f"n={rows}", *form.options]
    return min((execute(command, path.with_name("log")) for _ in range(repeats)), key=lambda u: u.seconds)


def time_peer(form: Format, path: Path, repeats: int) -> float:
    """The call alone, without starting Python or importing."""
    log = path.with_name("log")
    times = []
    for _ in range(repeats):
        execute([sys.executable, "-c", PEER.format(call=form.peer), path], log)
        times.append(float(log.read_text().split()[-1]))
    return min(times)


def measure(dampc: Path, form: Format, rows: int, repeats: int, path: Path) -> None:
    write(form, 3, path)
    empty = time_dampc(dampc, form, 3, path, repeats)
    write(form, rows, path)
    megabytes = path.stat().st_size / 1e6
    small = time_dampc(dampc, form, rows, path, repeats)
    peer = time_peer(form, path, repeats)
    write(form, 10 * rows, path)
    large = time_dampc(dampc, form, 10 * rows, path, repeats)
    path.unlink()
    print_row(
        f"{form.title} ({megabytes:.0f} MB)",
        f"{small.seconds:.2f} s",
        f"{megabytes / small.seconds:.0f}",
        f"{peer:.2f} s",
        f"{peer / small.seconds:.1f}",
        f"{large.seconds:.2f} s",
    )
    peaks = ", ".join(f"{usage.peak_bytes / 1e6:.0f}" for usage in (empty, small, large))
    print(f"{form.title}: peak MB for 3, {rows:,} and {10 * rows:,} rows: {peaks}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dampc", type=Path, required=True)
    parser.add_argument("--rows", type=int, default=250_000, help=f"a multiple of {BLOCK}")
    parser.add_argument("--repeats", type=int, default=3, help="the least CPU time of these counts")
    arguments = parser.parse_args()
    if arguments.rows < BLOCK or arguments.rows % BLOCK or arguments.repeats < 1:
        parser.error(f"--rows must be a multiple of {BLOCK}, and --repeats 1 or more")
    columns = ["dampc", "MB/s", "Peer", "Peer / dampc", "dampc on ten times the rows"]
    print_head("reading", f"{arguments.rows:,} rows", *columns)
    with tempfile.TemporaryDirectory(prefix="dampc-reading-") as folder:
        for form in FORMATS:
            path = Path(folder) / form.file
            measure(arguments.dampc, form, arguments.rows, arguments.repeats, path)


if __name__ == "__main__":
    main()
