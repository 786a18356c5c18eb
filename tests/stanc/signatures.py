"""Checks that dampc's type checker takes each signature of Stan's library, and gives it Stan's result type.

    stanc --dump-stan-math-signatures > signatures.txt
    python3 tests/stanc/signatures.py signatures.txt

It prints the signatures that fail and a count. The status is 1 if any fails, but for the embedded Laplace
approximation.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# A program of this many calls stays within the limit on tokens.
MAX_BATCH = 2000
CONDITIONED = ("_lpdf", "_lpmf", "_lupdf", "_lupmf", "_cdf", "_lcdf", "_lccdf")
NARROWER = {
    "real": ["int"],
    "complex": ["int", "real"],
    "complex_vector": ["vector"],
    "complex_row_vector": ["row_vector"],
    "complex_matrix": ["matrix"],
}


@dataclass
class Signature:
    text: str
    name: str
    arguments: list[str]
    result: str

    def is_laplace(self) -> bool:
        return "laplace" in self.name


def split_list(text: str) -> list[str]:
    """Splits at the commas that are outside all brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part]


def parse(line: str) -> Signature:
    call, result = line.rsplit(" => ", 1)
    name, arguments = call.split("(", 1)
    return Signature(line, name, split_list(arguments[:-1]), result)


def sized(kind: str) -> str:
    """Returns the type as a declaration writes it."""
    if array := re.fullmatch(r"array\[(,*)\] (.*)", kind):
        return f"array[{'2,' * len(array[1])}2] {sized(array[2])}"
    if kind.startswith("tuple("):
        return f"tuple({', '.join(sized(part) for part in split_list(kind[6:-1]))})"
    return kind + ("[2, 2]" if kind.endswith("matrix") else "[2]" if kind.endswith("vector") else "")


def argument_text(kind: str, name: str) -> tuple[str, str]:
    """Returns a function and a declaration, of which one is empty, that give `name` the type."""
    if not kind.startswith("("):
        return "", f"{sized(kind.removeprefix('data '))} {name};"
    head, result = kind.rsplit(" => ", 1)
    parameters = ", ".join(f"{part} x{k}" for k, part in enumerate(split_list(head[1:-1])))
    return f"{result} {name}({parameters}) {{ {sized(result)} y; return y; }}", ""


def result_test(kind: str, name: str) -> str:
    """Returns overloads of which only that for the very type gives an int, so that no promotion passes."""
    prefix, _, base = kind.rpartition(" ")
    narrower = [f"void {name}({prefix} {other} x) {{ }}" for other in NARROWER.get(base, [])]
    return " ".join([f"int {name}({kind} x) {{ return 1; }}", *narrower])


def program(batch: list[Signature]) -> str:
    """Returns a program whose line k + 2 has the call of signature k."""
    names: dict[str, str] = {}
    tests: dict[str, str] = {}
    calls = []
    for signature in batch:
        first, *rest = [names.setdefault(kind, f"a{len(names)}") for kind in signature.arguments] or [""]
        bar = " | " if signature.name.endswith(CONDITIONED) else ", "
        inside = first + bar + ", ".join(rest) if rest else first
        test = tests.setdefault(signature.result, f"has_type{len(tests)}")
        calls.append(f"n = {test}({signature.name}({inside}));\n")
    arguments = [argument_text(kind, name) for kind, name in names.items()]
    functions = [text for text, _ in arguments] + [result_test(kind, name) for kind, name in tests.items()]
    block = "transformed parameters" if batch[0].name.endswith("_jacobian") else "generated quantities"
    return (
        f"functions {{ {' '.join(functions)} }} data {{ {' '.join(text for _, text in arguments)} }} "
        f"{block} {{ {{ int n;\n{''.join(calls)}}} }}\n"
    )


def failures(signatures: list[Signature], dampc: Path, model: Path) -> Iterator[tuple[Signature, str]]:
    """The checker stops at its first error, so a batch is short after a failure and grows while all pass."""
    start, size = 0, MAX_BATCH
    while batch := signatures[start : start + size]:
        model.write_text(program(batch))
        run = subprocess.run([dampc, "check", model], capture_output=True, text=True, timeout=60, check=False)
        if run.returncode == 0:
            start, size = start + len(batch), min(4 * size, MAX_BATCH)
            continue
        error = re.search(rf"error: .*?{re.escape(model.name)}:(\d+):\d+: (.*)", run.stderr)
        place = int(error[1]) - 2 if error else -1
        if place < 0 and len(batch) > 1:
            size = (len(batch) + 1) // 2
            continue
        # A syntax error is found before the type errors of earlier lines.
        if place > 0:
            size = place
            continue
        message = error[2] if error else run.stderr.strip()
        count = 1
        if re.search(rf"`{batch[0].name}` is not supported|unknown function", message):
            count = sum(other.name == batch[0].name for other in signatures[start:])
        yield from ((signature, message) for signature in signatures[start : start + count])
        start, size = start + count, 8


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dump", type=Path, help="what stanc --dump-stan-math-signatures prints")
    parser.add_argument("--dampc", type=Path, default=Path(__file__).parents[2] / "build" / "dampc")
    options = parser.parse_args()
    signatures = [parse(line) for line in options.dump.read_text().splitlines() if line.strip()]
    signatures.sort(key=lambda signature: signature.name)
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for is_jacobian in (False, True):
            group = [other for other in signatures if other.name.endswith("_jacobian") == is_jacobian]
            for signature, message in failures(group, options.dampc, Path(folder) / "calls.stan"):
                print(f"{signature.text}: {message}")
                failed.append(signature)
    laplace = sum(signature.is_laplace() for signature in failed)
    print(
        f"{len(signatures) - len(failed)} of {len(signatures)} pass. {laplace} of the others are Laplace's."
    )
    return int(len(failed) > laplace or not signatures)


if __name__ == "__main__":
    sys.exit(main())
