"""A stand-in for the Slicer application, around Slicer's real MRML from `slicer-core`.

`application.start()` adds what the desktop application would: `slicer.mrmlScene`, `slicer.app`,
and the modules `qt` and `ctk`. Everything that is imitated is listed in `imitated.toml`.
"""
