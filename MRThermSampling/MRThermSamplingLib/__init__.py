"""The Slicer side. Imports point one way: mrml -> inputs -> results -> jobs -> logic, panel.

`work` knows no scene: it holds what runs in the subprocess. Only `panel` uses Qt.
"""
