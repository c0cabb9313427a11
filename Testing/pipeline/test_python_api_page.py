import re
from pathlib import Path

import mrtherm

PAGE = (Path(__file__).parents[2] / "docs/python-api.md").read_text(encoding="utf-8")


def test_the_snippets_run_in_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    assert capsys.readouterr().out.endswith("Stopped\n")
    assert (tmp_path / "result/temperature.nii.gz").exists()


def test_the_page_uses_only_public_names():
    assert set(re.findall(r"mrtherm\.([A-Za-z]\w+)", PAGE)) <= set(mrtherm.__all__)
