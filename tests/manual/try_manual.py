"""Runs every example of README.md and docs/, and holds their links, options and warnings against the product.

usage: try_manual.py DAMPC [PAGE...] -- COMPILER FLAG...

fences.py says how an example is tagged.
"""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from fences import ROOT, Tools, run_fences
from pages import PageError, read_page, verify_links
from tables import SOURCES, marked_names, printed_tables, splice

PATHS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DASHES = sys.argv.index("--")
TOOLS = Tools(Path(sys.argv[1]).resolve(), sys.argv[DASHES + 1 :])
CHOSEN = [Path(name).resolve() for name in sys.argv[2:DASHES]] or PATHS


def try_page(path: Path) -> None:
    page = read_page(path)
    verify_links(page)
    run_fences(page, TOOLS)


def help_text(*words: str) -> str:
    return subprocess.run([TOOLS.dampc, *words, "--help"], capture_output=True, text=True, check=True).stdout


class Manual(unittest.TestCase):
    def test_examples_run_and_links_lead_somewhere(self) -> None:
        for path in CHOSEN:
            with self.subTest(path.name):
                try_page(path)

    def test_the_links_of_the_changelog_lead_somewhere(self) -> None:
        verify_links(read_page(ROOT / "CHANGELOG.md"))

    def test_python_stands_only_where_its_suite_runs_it(self) -> None:
        found = {path.name for path in PATHS for fence in read_page(path).fences if fence.tag == ["python"]}
        self.assertEqual(found, {"README.md", "python.md"})

    def test_the_readme_lists_every_page(self) -> None:
        listed = {ROOT / link.partition("#")[0] for link in read_page(PATHS[0]).links()}
        self.assertEqual(set(PATHS[1:]) - listed, set())

    def test_every_subcommand_and_option_is_described(self) -> None:
        prose = "".join(read_page(path).prose for path in PATHS)
        subcommands = re.findall(r"^  (\w+) +\[?[A-Z]{3}", help_text(), re.MULTILINE)
        self.assertIn("run", subcommands)
        for subcommand in subcommands:
            self.assertTrue(f"`dampc {subcommand}" in prose, subcommand)
            options = set(re.findall(r"^  (--[\w-]+)", help_text(subcommand), re.MULTILINE))
            self.assertEqual(options - set(re.findall(r"--[\w-]+", prose)), set())

    def test_the_warnings_that_are_quoted_exist(self) -> None:
        files = [path for folder in ("compiler", "runtime") for path in (ROOT / folder).rglob("*.cpp")]
        code = re.sub(r'"\s+"', "", "".join(path.read_text(encoding="utf-8") for path in files))
        cells = re.findall(r"^\| (.*?) \|", read_page(ROOT / "docs/warnings.md").prose, re.MULTILINE)
        quotes = [quote for cell in cells for quote in re.findall(r"`(.*?)`", cell)]
        self.assertGreater(len(quotes), 40)
        self.assertEqual([quote for quote in quotes if quote not in code], [])

    def test_a_faulty_page_fails(self) -> None:
        for text, complaint in [
            ("```\ntrue\n```", "none of those"),
            ("```bash\ntrue\n```", "none of those"),
            ("```sh\ntrue", "never closed"),
            ("```sh\nfalse | cat\ntrue\n```", "status 1"),
            ("```dam m.dam\nparameters { real a }\n```", "status 1"),
            ("```dam m.dam\nparameters { real a; }\n```", "never used"),
            ("```python a.py\nprint(1)\n```", "no later command"),
            ("```dam models/churn/churn.dam\nreal gamma;\n```", "lacks this line"),
            ("```sh\necho 3 draws\n```\n```text output\n3 steps\n```", "the output lacks"),
            ("```sh not-run\ndampc --version\n```", "could be run"),
            ("```sh not-run\n./dev bild\n```", "no command bild"),
            ("[a](absent.md)", "leads nowhere"),
            ("# Title\n[a](#titel)", "leads nowhere"),
        ]:
            with self.subTest(text), tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "page.md"
                path.write_text(text + "\n")
                self.assertRaisesRegex(PageError, complaint, try_page, path)


class Tables(unittest.TestCase):
    PAGE = "<!-- table a -->\n| old |\n<!-- end -->\nText\n<!-- table b -->\n| kept |\n<!-- end -->\nText\n"

    def test_every_marked_table_has_one_source_and_one_place(self) -> None:
        marked = [name for path in PATHS for name in marked_names(path.read_text(encoding="utf-8"))]
        self.assertCountEqual(marked, [name for source in SOURCES.values() for name in source.tables])

    def test_only_the_printed_table_is_rewritten(self) -> None:
        table = "| x |\n|---|\n| \\1 µs |\n"
        output = f"progress\n<!-- table a -->\n{table}\n| unmarked |\n"
        self.assertEqual(splice(self.PAGE, printed_tables(output)), self.PAGE.replace("| old |\n", table))

    def test_the_parts_of_a_table_are_joined(self) -> None:
        part = "<!-- table a -->\n| {} |\n|---|\n| {} |\n".format
        self.assertEqual(printed_tables(part("x", 1) + part("x", 2)), {"a": "| x |\n|---|\n| 1 |\n| 2 |\n"})
        self.assertRaisesRegex(ValueError, "two headers", printed_tables, part("x", 1) + part("y", 2))

    def test_a_missing_end_costs_no_text(self) -> None:
        page = self.PAGE.replace("<!-- end -->\n", "", 1)
        self.assertRaisesRegex(ValueError, "table a", splice, page, {"a": "| new |\n"})


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
