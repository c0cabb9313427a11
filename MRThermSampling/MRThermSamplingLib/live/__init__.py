"""A live run in the viewer: what it is started with, and how the scene follows it."""
