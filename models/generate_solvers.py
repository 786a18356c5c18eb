"""Writes the data of the examples reactor, cells and beam, from their own solvers. It needs a C compiler."""

import ctypes
import itertools
import json
import random
import subprocess
import tempfile
from pathlib import Path

MODELS = Path(__file__).parent
GENERATOR = random.Random(1)


def observe(example: str, function: str, inputs: list[float], outputs: int, noise: float) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / f"{example}.so"
        source = MODELS / example / "solver.c"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        solve = ctypes.CDLL(str(library))[function]
    values = (ctypes.c_double * len(inputs))(*inputs)
    results = (ctypes.c_double * outputs)()
    if solve(values, ctypes.c_int64(len(inputs)), results, ctypes.c_int64(outputs)) != 0:
        raise RuntimeError(f"{function} failed")
    return [round(GENERATOR.gauss(result, noise), 4) for result in results]


def write(path: str, data: dict[str, object]) -> None:
    (MODELS / path).write_text(json.dumps(data) + "\n")


def main() -> None:
    write("reactor/readings.json", {"reading": observe("reactor", "tube", [2.5, 0.8, 1.1, 1.4, 4], 24, 0.02)})

    currents = [2 + index / 10 for index in range(12)]
    cells = [[GENERATOR.gauss(-0.05, 0.08), GENERATOR.gauss(0.1, 0.2), current] for current in currents]
    voltages = [observe("cells", "discharge", cell, 6, 0.01) for cell in cells]
    write("cells/tests.json", {"n": len(cells), "current": currents, "voltage": voltages})

    field = list(itertools.accumulate(GENERATOR.gauss(0, 0.04) for _ in range(200)))
    write("beam/gauges.json", {"deflection": observe("beam", "bend", field, 8, 0.005)})


if __name__ == "__main__":
    main()
