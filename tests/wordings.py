"""The English that the source holds for screens, reports and notes."""

import ast
import re
from functools import cache
from pathlib import Path

import benchtest
from benchtest.reports.language import CATALOGUE

PACKAGE = Path(benchtest.__file__).parent


@cache
def source(path):
    return path.read_text(encoding="utf-8")


@cache
def nodes(path):
    return list(ast.walk(ast.parse(source(path))))


def files(*patterns):
    roots = PACKAGE, benchtest.BUNDLED
    return sorted({path for root in roots for pattern in patterns for path in root.glob(pattern)})


def speakers():
    """The modules that word a screen or a report."""
    found = {path for path in PACKAGE.rglob("*.py") if re.search(r"\bsay\(|\bsay=|Phrase", source(path))}
    return sorted(found - {CATALOGUE.with_name("language.py")})


def wordings(node):
    """What an expression may come to, with {} for what is filled in."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(pieces):
            return ["".join(getattr(p, "value", "") if isinstance(p, ast.Constant) else "{}" for p in pieces)]
        case ast.IfExp():
            return wordings(node.body) + wordings(node.orelse)
    return []


def called(node):
    return (
        getattr(node.func, "id", None) or getattr(node.func, "attr", "") if isinstance(node, ast.Call) else ""
    )


def messages(path):
    """What `say` is given, directly or as a title, and every sentence that may reach it by a name."""
    unseen = set()
    for node in nodes(path):
        name = called(node)
        if (
            isinstance(node, ast.Raise | ast.JoinedStr)
            or name in ("print", "compile")
            or name.endswith("Error")
        ):
            unseen |= set(ast.walk(node))
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            unseen.add(node.value)
        elif name in ("say", "_say", "Column") or (name == "table" and "book" in ast.unparse(node.func)):
            given = node.args[0]
            if name != "Column" or not isinstance(given, ast.JoinedStr):
                yield from wordings(given)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in unseen:
            yield from re.findall(r"^(?:[A-Z]|\{\}).* [a-z]{2}.*", node.value)


def stored_notes():
    """The wording of each note that the bundled procedures and the judge give a result."""
    for path in files("procedures/**/*.py", "measure/*.py", "run/device.py", "run/rejudge.py", "decision.py"):
        for node in nodes(path) if re.search("note|Fault|Restless|Decision|record", source(path)) else ():
            given = []
            if called(node) in ("DeviceFault", "Restless"):
                given = node.args[:1]
            elif called(node) in ("Decision", "record"):
                given = node.args[1:]
            elif isinstance(node, ast.keyword) and node.arg == "note":
                given = [node.value]
            elif isinstance(node, ast.Assign) and re.search(r"\bnote\b", ast.unparse(node.targets[0])):
                given = getattr(node.value, "elts", [node.value])
            for text in (text for each in given for text in wordings(each)):
                yield re.sub(r"^X X|^X(?=: [an])", "Above X", text.replace("{}", "X"))
