"""Runs benchmarks, and rewrites their tables in README.md and docs/.

A benchmark prints `<!-- table NAME -->` above each Markdown table. On a page, the table stands between
the same line and `<!-- end -->`.
"""

import argparse
import csv
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TABLE = re.compile(r"^<!-- table (?P<name>\S+) -->\n(?P<rows>(?:\|.*\n)*)(?P<end><!-- end -->)?", re.M)


@dataclass(frozen=True)
class Source:
    tables: list[str]
    # These are arguments of ./dev. A word in braces is a file in the folder of --data.
    commands: list[str]


SOURCES = {
    "peers": Source(
        ["headline", "peers", "peak-memory"],
        ["peers --fresh --higgs {higgs.csv} --flights {flights.csv} --lynx {lynx.json}"],
    ),
    "latent": Source(
        ["latent", "latent-totals", "latent-lme4", "latent-growth"],
        ["peers --fresh --seeds 3 --latent {latent}"],
    ),
    "groundwater": Source(["groundwater"], ["bench groundwater", "muq"]),
    "workers": Source(["workers", "scheduling"], ["bench workers uneven ranks"]),
    "runtime": Source(
        ["runtime"],
        ["bench densities prefetching threads compile busy growth", "bench memory record-memory record"],
    ),
    "gradients": Source(["gradients"], ["bench gradients"]),
    "reading": Source(["reading"], ["reading --repeats 2"]),
    "paper": Source(
        [f"paper-{name}" for name in ("normal", "binomial", "logistic", "tours", "mixture")],
        ["paper normal binomial logistic tours mixture"],
    ),
    "paper-timed": Source(["paper-cost", "paper-speed", "paper-auto"], ["paper cost speed auto"]),
    "paper-higgs": Source(["paper-higgs"], ["paper higgs", "paper higgs --higgs {higgs.csv} FEATURES y"]),
    "posteriordb-check": Source(["posteriordb-check"], ["posteriordb check {posteriordb}"]),
    "posteriordb-accuracy": Source(
        ["posteriordb-seeds", "posteriordb-errors"], ["posteriordb accuracy {posteriordb} --seeds 10"]
    ),
    "posteriordb-speed": Source(["posteriordb-speed"], ["posteriordb speed {posteriordb} --fresh"]),
}


def printed_tables(output: str) -> dict[str, str]:
    """The marked tables of some output, by name. One that is printed in parts is joined."""
    tables: dict[str, str] = {}
    for match in TABLE.finditer(output):
        name, lines = match["name"], match["rows"].splitlines(keepends=True)
        head = "".join(lines[:2])
        if not tables.setdefault(name, head).startswith(head):
            raise ValueError(f"table {name} was printed with two headers")
        tables[name] += "".join(lines[2:])
    return tables


def marked_names(page: str) -> list[str]:
    for match in TABLE.finditer(page):
        if not match["end"]:
            raise ValueError(f"`<!-- end -->` must follow the last row of table {match['name']}")
    return [match["name"] for match in TABLE.finditer(page)]


def splice(page: str, tables: dict[str, str]) -> str:
    marked_names(page)
    return TABLE.sub(
        lambda old: f"<!-- table {old['name']} -->\n{tables.get(old['name'], old['rows'])}<!-- end -->", page
    )


def expand(word: str, data: Path | None) -> str:
    if word == "FEATURES":
        with Path(expand("{higgs.csv}", data)).open(encoding="utf-8-sig") as file:
            return ",".join(name for name in next(csv.reader(file), []) if name != "y")
    if not word.startswith("{"):
        return word
    if data is None or not (data / word[1:-1]).exists():
        raise FileNotFoundError(f"it needs {word[1:-1]} in the folder of --data")
    return str(data / word[1:-1])


def rewrite(source: Source, commands: list[list[str]]) -> None:
    """Changes no page unless every command succeeds."""
    output = ""
    for words in commands:
        print("./dev", *words, file=sys.stderr)
        with subprocess.Popen([ROOT / "dev", *words], stdout=subprocess.PIPE, encoding="utf-8") as process:
            for line in process.stdout or []:
                print(line, end="", flush=True)
                output += line
        if process.returncode != 0:
            raise ValueError(f"./dev {words[0]} ended with status {process.returncode}")
    tables = printed_tables(output)
    if set(tables) != set(source.tables):
        raise ValueError(f"it printed the tables {sorted(tables)}, and not {sorted(source.tables)}")
    write_pages(tables)


def write_printed(path: Path) -> None:
    tables = printed_tables(path.read_text(encoding="utf-8"))
    if not tables:
        raise ValueError(f"{path} has no marked table")
    if unknown := set(tables).difference(*(source.tables for source in SOURCES.values())):
        raise ValueError(f"the manual has no table `{min(unknown)}`")
    write_pages(tables)


def write_pages(tables: dict[str, str]) -> None:
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        old = path.read_text(encoding="utf-8")
        if (new := splice(old, tables)) != old:
            path.write_text(new, encoding="utf-8")
            print(
                f"Rewrote {path.relative_to(ROOT)}. Check its text against the new figures.", file=sys.stderr
            )


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev tables", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(SOURCES)}; all by default")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="holds higgs.csv, flights.csv, lynx.json, latent/ and posteriordb/",
    )
    parser.add_argument(
        "--printed",
        type=Path,
        metavar="FILE",
        help="run nothing, and take the tables from a benchmark's output",
    )
    arguments = parser.parse_args()
    if arguments.printed:
        if arguments.names:
            parser.error("--printed takes the place of the names")
        try:
            write_printed(arguments.printed)
        except (OSError, ValueError) as error:
            sys.exit(f"error: {error}")
        return 0
    if unknown := [name for name in arguments.names if name not in SOURCES]:
        parser.error(f"there is no benchmark `{unknown[0]}`; there are {', '.join(SOURCES)}")
    errors = []
    for name in arguments.names or SOURCES:
        try:
            source = SOURCES[name]
            rewrite(
                source, [[expand(word, arguments.data) for word in each.split()] for each in source.commands]
            )
        except (OSError, ValueError) as error:
            errors.append(f"error: the tables of `{name}` are left as they were: {error}\n")
    sys.stderr.writelines(errors)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
