"""Opens the host: `python Testing/slicer_host`. With --screenshot it runs the demo, unattended."""

import argparse
import sys
from pathlib import Path

TESTING = Path(__file__).resolve().parents[1]


def main():
    parser = argparse.ArgumentParser(description="Try the MRThermSampling module without Slicer.")
    parser.add_argument("--module", type=Path, default=TESTING.parent / "MRThermSampling")
    parser.add_argument("--screenshot", type=Path, metavar="PNG")
    args = parser.parse_args()
    sys.path[:1] = [str(args.module), str(TESTING)]

    from PySide6 import QtWidgets

    from slicer_host import application

    application.start(testing=args.screenshot is not None)
    from slicer_host.user import User
    from slicer_host.window import Window

    widget = application.create_widget(application.load_module(args.module))
    window = Window(widget)
    window.show()
    if args.screenshot is None:
        QtWidgets.QApplication.instance().exec()
    else:
        user = User(widget)
        for action in ("load_demo", "plan", "reconstruct"):
            user.run(action)
        user.screenshot(window, args.screenshot)
    widget.cleanup()
    window.close()


main()
