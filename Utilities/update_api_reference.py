"""Rewrites docs/api.md from the docstrings of the public names, and lists what they leave out.

A docstring describes an argument in its prose, as `name` in backticks, or in an entry under
"Args:". Attributes that `__init__` sets go under "Attributes:". It reads the source as text, so
it needs no package and no Slicer.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULE, PAGE = ROOT / "MRThermSampling", ROOT / "docs/api.md"
Definition = ast.ClassDef | ast.FunctionDef

_HEAD = """# API reference

Every public name, from its docstring. [Python API](python-api.md) and [recipes](recipes.md) show
them at work. `Utilities/update_api_reference.py` writes this page.

Arrays are indexed `[i, j, k]`, points are LPS millimetres, and a name ends in its unit: `_c` is °C,
`_s` seconds, `_w` watts, `_t` tesla. A `progress` is called as `progress(share, activity)`, and may
raise `Cancelled`.

| In a signature | Is |
|---|---|
| `Point` | Three numbers |
| `Uncertain` | A number, or the `(low, high)` of a uniform prior |
| `Power` | The watts since the last frame, a `PowerLog`, or None for the log in use |
| `HeatSource` | A `Laser` or a `HeatingPattern` |
| `PathLike` | A `str` or a `Path` |
| `Node`, `Parameters` | An MRML node; [the panel's fields](slicer-scripting.md#parameters) |
"""
_SECTION = re.compile(r"^(Args|Attributes):\n((?: {4}.*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^ {4}(\w+(?:, \w+)*): (.*(?:\n {8}.*)*)", re.MULTILINE)


def public_names() -> dict[str, Definition]:
    package = _parsed("mrtherm").body
    homes = next(n.value for n in package if ast.unparse(n).startswith("_HOMES ="))
    modules = {name: f"mrtherm.{home}" for name, home in ast.literal_eval(homes).items()}
    modules["MRThermSamplingLogic"] = "MRThermSamplingLib.logic"
    return {name: _definition(module, name) for name, module in modules.items()}


@cache
def _parsed(module: str) -> ast.Module:
    path = MODULE.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(file.read_text(encoding="utf-8"))


def _definition(module: str, name: str) -> Definition:
    for node in _parsed(module).body:
        if isinstance(node, Definition) and node.name == name:
            return _WithConstants(module).visit(node)
        if isinstance(node, ast.ImportFrom) and any(one.name == name for one in node.names):
            return _definition(str(node.module), name)
    raise LookupError(f"{module} has no {name}.")


class _WithConstants(ast.NodeTransformer):
    """Puts the text that a name such as DEFAULT_METHOD stands for in its place."""

    def __init__(self, module: str) -> None:
        self._module = module

    def visit_Name(self, name: ast.Name) -> ast.expr:
        for node in _parsed(self._module).body if name.id.isupper() else []:
            if isinstance(node, ast.ImportFrom) and any(one.name == name.id for one in node.names):
                is_ours = str(node.module).startswith("mrtherm")
                return _WithConstants(str(node.module)).visit(name) if is_ours else name
            if isinstance(node, ast.Assign):
                targets, values = (getattr(n, "elts", [n]) for n in (node.targets[0], node.value))
                for target, value in zip(targets, values, strict=False):
                    if ast.unparse(target) == name.id and len(targets) == len(values):
                        return value if isinstance(value, ast.Constant) else name
        return name


def _methods(node: Definition) -> dict[str, ast.FunctionDef]:
    inner = node.body if isinstance(node, ast.ClassDef) else []
    return {one.name: one for one in inner if isinstance(one, ast.FunctionDef)}


def _with_members(node: Definition) -> dict[str, Definition]:
    members = {f"{node.name}.{k}": v for k, v in _methods(node).items() if not k.startswith("_")}
    return {node.name: node} | members


def _arguments(node: Definition) -> list[str]:
    """Each as the signature shows it, such as "seed: int = 0", and "*" before keywords."""
    if isinstance(node, ast.ClassDef):
        if "__init__" in _methods(node):
            return _arguments(_methods(node)["__init__"])
        fields = [ast.unparse(one) for one in node.body if isinstance(one, ast.AnnAssign)]
        fields = [re.sub(r"field\(default_factory=lambda: (.*)\)", r"\1", one) for one in fields]
        fields = [re.sub(r"field\(default_factory=(\w+)\)", r"\1()", one) for one in fields]
        fields = ["*" if one == "_: KW_ONLY" else one for one in fields]
        by_keyword = any("kw_only=True" in ast.unparse(one) for one in node.decorator_list)
        return ["*"] * by_keyword + [f for f in fields if f[0] != "_" and "ClassVar" not in f]
    given = node.args
    unset = [None] * (len(given.args) - len(given.defaults))

    def shown(names: list[ast.arg], defaults: list[ast.expr | None]) -> list[str]:
        pairs = zip(names, defaults, strict=True)
        return [ast.unparse(a) + (f" = {ast.unparse(d)}" if d else "") for a, d in pairs]

    return [
        *(one for one in shown(given.args, [*unset, *given.defaults]) if one != "self"),
        *([f"*{ast.unparse(given.vararg)}"] if given.vararg else ["*"] * bool(given.kwonlyargs)),
        *shown(given.kwonlyargs, given.kw_defaults),
        *([f"**{ast.unparse(given.kwarg)}"] if given.kwarg else []),
    ]


def _attributes(node: Definition) -> Iterator[str]:
    for one in ast.walk(_methods(node).get("__init__", ast.Pass())):
        is_set = isinstance(one, ast.Attribute) and isinstance(one.ctx, ast.Store)
        if is_set and (found := re.fullmatch(r"self\.([a-z]\w*)", ast.unparse(one))):
            yield found[1]


def faults(top: Definition) -> Iterator[str]:
    """What the docstrings of a function, or of a class and its members, lack or get wrong."""
    for name, node in _with_members(top).items():
        if (text := ast.get_docstring(node)) is None:
            yield f"{name} has no docstring."
            continue
        wanted = {*re.findall(r"^\**(\w+)", "\n".join(_arguments(node)), re.M), *_attributes(node)}
        listed = {one for names, _ in _ENTRY.findall(text) for one in names.split(", ")}
        in_prose = set(re.findall(r"`(\w+)`", _SECTION.sub("", text)))
        yield from (f"{name} does not describe {n}." for n in sorted(wanted - listed - in_prose))
        if not getattr(node, "bases", None):
            yield from (f"{name} describes {n}, which it lacks." for n in sorted(listed - wanted))


def _as_table(section: re.Match[str]) -> str:
    rows = [f"| {'Name' if section[1] == 'Args' else 'Attribute'} | Meaning |", "|---|---|"]
    for names, text in _ENTRY.findall(section[2]):
        meaning = " ".join(text.split()).replace("|", r"\|")
        rows.append(f"| `{names.replace(', ', '`, `')}` | {meaning} |")
    return "\n".join(rows) + "\n"


def _signature(name: str, node: Definition) -> str:
    returns = f" -> {ast.unparse(node.returns)}" if getattr(node, "returns", None) else ""
    if any(ast.unparse(one).endswith("property") for one in node.decorator_list):
        return name + returns.replace(" ->", ":")
    arguments = _arguments(node)
    if len(line := f"{name}({', '.join(arguments)}){returns}") <= 100:
        return line
    return "".join([f"{name}(\n", *(f"    {one},\n" for one in arguments), f"){returns}"])


def _section(top: Definition) -> Iterator[str]:
    yield f"## {top.name}"
    for name, node in _with_members(top).items():
        text = _SECTION.sub(_as_table, ast.get_docstring(node) or "").strip()
        if node is not top:
            signature = re.sub(r"(?<=\()\n +|,\n(?=\))", "", _signature(name, node))
            yield f"**`{' '.join(signature.split())}`**<br>\n{text}"
        elif _arguments(node):
            yield f"```text\n{_signature(name, node)}\n```\n\n{text}"
        else:
            yield text


def page() -> str:
    names = public_names()
    index = [
        f"**{title}:** "
        + ", ".join(f"[{n}](#{n.lower()}{_twin(n, names)})" for n in names if kind(n[0]))
        for title, kind in (("Functions", str.islower), ("Classes", str.isupper))
    ]
    sections = (part for node in names.values() for part in _section(node))
    return "\n\n".join([_HEAD.strip(), *index, *sections]) + "\n"


def _twin(name: str, names: dict[str, Definition]) -> str:
    """A heading that differs from an earlier one only in case gets a numbered anchor."""
    return "-1" if next(n for n in names if n.lower() == name.lower()) != name else ""


def main() -> int:
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
    found = [fault for node in public_names().values() for fault in faults(node)]
    print(*found, f"Wrote {PAGE}", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
