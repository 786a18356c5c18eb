"""Reads the fences, headings and links of a Markdown page."""

import re
from dataclasses import dataclass
from pathlib import Path


class PageError(Exception):
    """Something on a page is untrue, or does not work."""


@dataclass(frozen=True)
class Fence:
    line: int
    tag: list[str]
    body: str


@dataclass(frozen=True)
class Page:
    path: Path
    fences: list[Fence]
    prose: str

    def anchors(self) -> set[str]:
        headings = re.findall(r"^#+ (.*)$", self.prose, re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    def links(self) -> list[str]:
        """The targets that lie in the project."""
        targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", self.prose))
        return [target for target in targets if "://" not in target]


def read_page(path: Path) -> Page:
    fences = []
    prose = []
    lines = enumerate(path.read_text(encoding="utf-8").splitlines(keepends=True), 1)
    for number, line in lines:
        opening = re.match(r"( *)(```+|~~~+)(.*)", line)
        if not opening:
            prose.append(line)
            continue
        indent, mark, tag = opening.groups()
        body = ""
        for _, inner in lines:
            if inner.strip() == mark:
                break
            body += inner.removeprefix(indent)
        else:
            raise PageError(f"{path.name}:{number}: the fence is never closed")
        fences.append(Fence(number, tag.split(), body))
    return Page(path, fences, "".join(prose))


def verify_links(page: Page) -> None:
    for link in page.links():
        name, _, anchor = link.partition("#")
        target = page.path.parent / name if name else page.path
        if not target.exists() or (anchor and anchor not in read_page(target).anchors()):
            raise PageError(f"{page.path.name}: the link to {link} leads nowhere")
