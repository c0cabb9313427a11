"""The panel from top to bottom, one file a section."""
