import ast
import runpy
from pathlib import Path

import mrtherm

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "Utilities/update_api_reference.py"))


def test_the_page_is_what_the_docstrings_give():
    is_current = (ROOT / "docs/api.md").read_text(encoding="utf-8") == SCRIPT["page"]()
    assert is_current, "Run python3 Utilities/update_api_reference.py"


def test_every_public_name_and_argument_is_described():
    names = SCRIPT["public_names"]()
    assert set(names) == {*mrtherm.__all__, "MRThermSamplingLogic"}
    assert [fault for node in names.values() for fault in SCRIPT["faults"](node)] == []


def test_what_a_docstring_lacks_is_found():
    source = '''
class Oven:
    """Heats to `top_c`.

    Args:
        gone: Was an argument.
    """

    def __init__(self, top_c, *, power_w=1):
        self.ready, self._own = False, 0

    def bake(self): ...
'''
    assert list(SCRIPT["faults"](ast.parse(source).body[0])) == [
        "Oven does not describe power_w.",
        "Oven does not describe ready.",
        "Oven describes gone, which it lacks.",
        "Oven.bake has no docstring.",
    ]
