"""Runs the fences of a page, in order, in a folder that starts empty. Each has one of these tags.

dam NAME, stan NAME    Saved under that name. It must pass `dampc check` with no warning.
csv NAME, json NAME, python NAME, c NAME
                       Saved under that name. A later `sh` fence must use it.
python                 Run by the suite `python`, in one namespace for the page: README.md or python.md.
cpp NAME               A whole program, which is linked to the runtime and run.
LANGUAGE models/FILE   Lines of that file, which another test builds or samples.
sh [models/FOLDER]     Run by bash, among that example's files, with dampc on the PATH. No command may fail.
sh not-run             Commands of ./dev, an installation or a job script, which a test cannot run.
text output            Lines that the last `sh` fence printed, with any figures.
text                   A synopsis or a formula.
"""

import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pages import Fence, Page, PageError

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Tools:
    dampc: Path
    host_compiler: list[str]


def wording(line: str) -> list[str]:
    """Its words, without figures, units of time or plurals."""
    line = re.sub(r"-?\d[\d,.]*(e[-+]\d+)?(%| [num]?s\b)?", " ", line)
    return [word.removesuffix("s") for word in re.findall(r"\w+", line)]


def verify_excerpt(fence: Fence, name: str) -> None:
    if not (ROOT / name).is_file():
        raise PageError(f"there is no {name}")
    rest = (line.strip() for line in (ROOT / name).read_text(encoding="utf-8").splitlines())
    for line in fence.body.splitlines():
        if line.strip() and line.strip() not in rest:
            raise PageError(f"{name} lacks this line, or has it earlier: {line}")


def verify_output(fence: Fence, output: str) -> None:
    rest = map(wording, output.splitlines())
    for line in fence.body.splitlines():
        if wording(line) and wording(line) not in rest:
            raise PageError(f"the output lacks this line, or has it earlier: {line}\n{output}")


def verify_not_runnable(fence: Fence) -> None:
    if "#SBATCH" in fence.body:
        return
    if re.search(r"^dampc ", fence.body, re.MULTILINE) and "./dev " not in fence.body:
        raise PageError("this could be run")
    known = re.findall(r"^  (\w+) ", (ROOT / "dev").read_text().split("<<'TEXT'")[1].split("\nTEXT")[0], re.M)
    for command in re.findall(r"\./dev (\w+)", fence.body):
        if command not in [*known, "help"]:
            raise PageError(f"./dev has no command {command}")


class Reader:
    """Does what a page tells its reader to."""

    def __init__(self, page: Page, tools: Tools, folder: Path) -> None:
        self.page = page
        self.tools = tools
        self.folder = folder
        self.output = ""

    def run(self, *words: str) -> subprocess.CompletedProcess[str]:
        path = f"{self.tools.dampc.parent}{os.pathsep}{os.environ['PATH']}"
        finished = subprocess.run(
            words,
            cwd=self.folder,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        if finished.returncode != 0:
            raise PageError(f"status {finished.returncode}\n{finished.stdout}{finished.stderr}")
        return finished

    def save(self, fence: Fence, name: str) -> None:
        (self.folder / name).write_text(fence.body, encoding="utf-8")

    def run_script(self, fence: Fence) -> None:
        finished = self.run("bash", "-euxo", "pipefail", "-c", fence.body)
        self.output = finished.stderr + finished.stdout

    def is_used_later(self, fence: Fence, name: str) -> bool:
        scripts = [each for each in self.page.fences if each.tag[:1] == ["sh"] and "not-run" not in each.tag]
        return any(script.line > fence.line and name in script.body for script in scripts)

    def follow(self, fence: Fence) -> None:
        match fence.tag:
            case ["text"] | ["python"]:
                pass
            case ["text", "output"]:
                verify_output(fence, self.output)
            case ["sh", "not-run"]:
                verify_not_runnable(fence)
            case ["sh"]:
                self.run_script(fence)
            case ["sh", example] if example.startswith("models/"):
                shutil.copytree(ROOT / example, self.folder, dirs_exist_ok=True)
                self.run_script(fence)
            case [_, name] if name.startswith("models/"):
                verify_excerpt(fence, name)
            case ["dam" | "stan", name]:
                self.save(fence, name)
                if warnings := self.run("dampc", "check", name).stderr:
                    raise PageError(warnings)
            case ["csv" | "json" | "python" | "c", name]:
                self.save(fence, name)
                if not self.is_used_later(fence, name):
                    raise PageError(f"no later command uses {name}")
            case ["cpp", name]:
                self.save(fence, name)
                compiler, *flags = self.tools.host_compiler
                self.run(compiler, name, *flags, "-o", "host")
                self.run("./host")
            case _:
                raise PageError(f"the tag `{' '.join(fence.tag)}` is none of those in tests/manual/fences.py")


def run_fences(page: Page, tools: Tools) -> None:
    with tempfile.TemporaryDirectory() as folder:
        reader = Reader(page, tools, Path(folder))
        for fence in page.fences:
            try:
                reader.follow(fence)
            except PageError as error:
                raise PageError(f"{page.path.name}:{fence.line}: {error}") from None
