"""Long work, on arrays and files alone, and the files by which it is handed to a subprocess."""

TASK_FILE, OUTCOME_FILE = "task.pickle", "outcome.pickle"
WANTED_FILE = "wanted"
"""The subprocess stops as soon as this file is gone."""
VIEWER_LOCK = "viewer.lock"
"""It also stops once nobody holds this, which is when Slicer has quit or crashed."""
