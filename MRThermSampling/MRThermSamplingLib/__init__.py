"""The Slicer side. Imports point one way: mrml -> inputs -> results -> viewer_jobs -> live.

`logic` and `panel` build on them. All of these run in the viewer.
`subprocess_tasks` knows no scene. Only `panel` has widgets.
"""
