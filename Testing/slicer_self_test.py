"""Runs the module's self-test in the Slicer application, which then exits with 0 or 1.

Slicer --no-splash --testing --additional-module-paths MRThermSampling --python-script THIS
"""

import slicer

try:
    from MRThermSampling import MRThermSamplingTest

    MRThermSamplingTest().runTest()
except Exception:
    slicer.util.exit(slicer.util.EXIT_FAILURE)
    raise  # In testing mode, Slicer sets its exit status by whether the script has raised.
else:
    slicer.util.exit(slicer.util.EXIT_SUCCESS)
