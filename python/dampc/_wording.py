"""Puts the advice in the command's messages into Python's terms."""

import json
import re
import shlex

from dampc import _core
from dampc._errors import Error

FLAGS = ("force", "resume")
OPTION = "|".join(sorted((name[2:] for name in _core.option_names()), key=len, reverse=True))
SHELL_WORD = r"(?:'[^']*'|\\')+"
# The first two choices are the user's own text: a line of a solver's log, and anything else in backticks.
PIECE = re.compile(
    rf"""^\ \ >\ .*
    | `(?!--|dampc\ resume)[^`\n]*`
    | `dampc\ resume(?:\ (?P<folder>[^`\n]+))?`
    | `--(?P<coded>{OPTION})(?:\ (?P<value>[^`\n]+))?`
    | (?<![\w-])--(?P<bare>{OPTION})(?![\w-])(?:\ (?P<word>{SHELL_WORD}|reject\b))?""",
    re.MULTILINE | re.VERBOSE,
)
# `Inputs` keeps a dict of values in a file that is named after its keyword.
POINT_FILE = re.compile(r"\S*/(init|mode)-[0-9a-f]{16}\.json(?::\d+)*")


def literal(text: str) -> str:
    """A number stays as it is, and so does a placeholder such as VALUE."""
    return text if re.fullmatch(r"[A-Z]+|[\d.]+", text) else json.dumps(text, ensure_ascii=False)


def keyword_argument(option: str, value: str | None) -> str:
    keyword = option.replace("-", "_")
    if value is None:
        return f"`{keyword}=True`" if keyword in FLAGS else f"`{keyword}`"
    name, equals, text = value.partition("=")
    return f'`{keyword}={{"{name}": {literal(text)}}}`' if equals else f"`{keyword}={literal(value)}`"


def reworded(piece: re.Match[str]) -> str:
    if piece["coded"]:
        return keyword_argument(piece["coded"], piece["value"])
    if piece["bare"]:
        return keyword_argument(piece["bare"], piece["word"] and shlex.split(piece["word"])[0])
    if not piece[0].startswith("`dampc resume"):
        return piece[0]
    if folder := piece["folder"]:
        return f"`dampc.resume({shlex.split(folder)[0]!r})`"
    return "`dampc.resume`"


def in_python(message: str) -> str:
    message = message.replace("no CSV file is given by `--data FILE`", "`data` has no frame or CSV file")
    return PIECE.sub(reworded, POINT_FILE.sub(r"`\1`", message))


def error_from_core(message: str, kind: str, file: str, line: int, column: int) -> Error:
    if POINT_FILE.fullmatch(file):
        return Error(in_python(message), kind)
    return Error(message if kind == "model" else in_python(message), kind, file, line, column)
