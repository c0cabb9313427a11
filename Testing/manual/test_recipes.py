"""Each recipe runs as it stands on its page, and its own assertions judge it."""

import re
import shlex
from pathlib import Path

import pytest

import mrtherm
from mrtherm.cli import main

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text(encoding="utf-8")
RECIPES = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])


@pytest.mark.filterwarnings("ignore:Loading older Pulseq format")
@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_finds_its_truth(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", RECIPES[title], re.DOTALL):
        if language == "toml":
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            for command in text.replace("\\\n", "").splitlines():
                assert main(shlex.split(command)[1:]) == 0
        else:
            exec(compile(text, title, "exec"), names)
    assert "\nassert " in text


def test_the_page_uses_only_public_names():
    assert set(re.findall(r"mrtherm\.([A-Za-z]\w+)", PAGE)) <= set(mrtherm.__all__)
