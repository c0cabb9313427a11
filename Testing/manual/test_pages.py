"""The pages against each other, and against the product."""

import re
from collections import Counter
from pathlib import Path

import pytest

import mrtherm
from mrtherm.cli import main
from mrtherm.files.study.keys import KEYS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FLAG = re.compile(r"--[a-z][a-z\d-]*")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_every_flag_in_a_command_is_in_its_help(capsys):
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    text = re.sub(r"\\\n|\n +(?=\[)", " ", text)
    used = {}
    for command, rest in re.findall(r"(?:^ *|`)mrtherm ([a-z]+) ([^`#\n]*)", text, re.MULTILINE):
        used.setdefault(command, set()).update(FLAG.findall(rest))
    for command in (name for name in used if used[name]):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert used[command] <= set(FLAG.findall(capsys.readouterr().out)), command
    assert "--baseline-frames" in used["reconstruct"]


def test_every_key_of_a_study_file_is_on_a_page():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "api.md")
    assert {key for keys in KEYS.values() for key in keys} <= set(re.findall(r"`(\w+)`", text))


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)\)", prose(PAGES[0]).split("## Docs")[1]))
    assert listed == {page.name for page in PAGES[2:]}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mrtherm.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
