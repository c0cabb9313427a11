"""The Slicer side. Imports point one way: mrml -> inputs -> results -> viewer_jobs -> logic, panel.

All of these run in the viewer. `subprocess_tasks` knows no scene. Only `panel` has widgets.
"""
