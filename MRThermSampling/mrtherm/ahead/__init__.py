"""What the heat will do next. docs/look-ahead.md has the method.

`LookAhead` does it with each frame, and `prospect` before the scan. Both rest on `modes`.
"""

from mrtherm.ahead.look_ahead import LookAhead
from mrtherm.ahead.outlook import Outlook

__all__ = ["LookAhead", "Outlook"]
