"""lme4's side: the time of a point estimate, on two data sets that come with it."""

import shutil
import sys
from pathlib import Path

from best_run import Policy
from printing import figure, print_head, print_row
from process import execute
from runs import Run

# Each is keyed by the name of brms's program for the same formula, and has a title and a call.
FITS = {
    "lecturers": ("InstEval, `lmer`", "lmer(y ~ service + (1 | s) + (1 | d) + (1 | dept), InstEval)"),
    "verbal": (
        "VerbAgg, `glmer`",
        "glmer(r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), VerbAgg, binomial)",
    ),
}


def fit_seconds(name: str, rscript: str, work: Path, policy: Policy) -> float | None:
    """The CPU seconds of the call alone, with R and lme4 already loaded."""
    kept = work / name / "lme4.txt"
    if "lme4" in policy.runnable and (policy.is_fresh or not kept.exists()):
        if shutil.which(rscript):
            kept.parent.mkdir(exist_ok=True)
            script = f"library(lme4); cat(sum(system.time({FITS[name][1]})[1:2]), file = commandArgs(TRUE))"
            execute([rscript, "-e", script, kept], kept.with_suffix(".log"))
        else:
            print(f"note: not running lme4, as there is no program {rscript}", file=sys.stderr)
    return float(kept.read_text()) if kept.exists() else None


def compare(ours: dict[str, Run | None], rscript: str, work: Path, policy: Policy) -> None:
    """`ours` has each chosen model, with our run if there was one."""
    times = {name: fit_seconds(name, rscript, work, policy) for name in FITS if name in ours}
    rows = [(name, seconds, run) for name, seconds in times.items() if seconds and (run := ours[name])]
    if rows:
        print_head("latent-lme4", "Data", "lme4", "dampc", "Our time over lme4's")
    for name, seconds, run in rows:
        print_row(
            FITS[name][0], figure(seconds), run.describe(), run.mark() + figure(run.charge() / seconds, 2)
        )
