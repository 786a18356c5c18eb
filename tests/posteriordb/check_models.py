"""How many of the models pass `dampc check`."""

from pathlib import Path

from command import Bench, first_error
from database import Absent, Posterior
from printing import print_head, print_row
from process import attempt


def measure(bench: Bench, posteriors: list[Posterior]) -> None:
    """Each model gets the data of its first posterior that has any, so that its code is generated too."""
    log = bench.work / "check.log"
    programs = sorted({posterior.program() for posterior in posteriors})
    passed = 0
    for program in programs:
        command: list[str | Path] = [bench.dampc, "check", program]
        for posterior in (each for each in posteriors if each.program() == program):
            try:
                command += ["--data", posterior.unpack(bench.work)]
                break
            except Absent as gap:
                print(f"{program.stem}: checked without the data of {posterior.name}, as {gap}")
        status = attempt(command, log).status
        if status == 0:
            passed += 1
        else:
            print(f"{program.stem}: status {status}, {first_error(log)}", flush=True)
    print_head("posteriordb-check", "Models", "Pass `dampc check`")
    print_row(str(len(programs)), str(passed))
