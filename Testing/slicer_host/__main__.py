"""Opens the host: `python Testing/slicer_host`. It can also run the demos, unattended."""

import argparse
import sys
from pathlib import Path

TESTING = Path(__file__).resolve().parents[1]


def main():
    parser = argparse.ArgumentParser(description="Try the MRThermSampling module without Slicer.")
    parser.add_argument("--module", type=Path, default=TESTING.parent / "MRThermSampling")
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER", help="picture each use")
    parser.add_argument("--stalls", action="store_true", help="time the viewer in the live demo")
    args = parser.parse_args()
    sys.path[:1] = [str(args.module), str(TESTING)]

    from PySide6 import QtWidgets

    from slicer_host import application

    application.start(testing=bool(args.screenshots or args.stalls))
    from slicer_host import tours
    from slicer_host.user import User
    from slicer_host.window import Window

    widget = application.create_widget(application.load_module(args.module))
    window = Window(widget)
    window.show()
    if args.screenshots:
        tours.take_pictures(User(widget), window, args.screenshots)
    elif args.stalls:
        tours.time_stalls(User(widget))
    else:
        QtWidgets.QApplication.instance().exec()
    widget.cleanup()
    window.close()


main()
