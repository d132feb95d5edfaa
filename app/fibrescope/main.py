"""Entry point of the application."""

import argparse
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

    from fibrescope.window.main_window import MainWindow

_USUAL_SIZE = (1600, 960)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    parser = argparse.ArgumentParser(prog="fibrescope", description="White-matter geometry in diffusion MRI.")
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="scans, folders, images, tracts or a project"
    )
    parser.add_argument("--demo", action="store_true", help="open a synthetic brain")
    options = parser.parse_args(arguments)
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        sys.exit("fibrescope: there is no display (DISPLAY is not set). `fibrecore` does the same work without one.")
    application, window = start()
    window.projects.offer_recovery()
    window.opener.open(options.files)
    if options.demo:
        window.welcome.demo.click()
    status = application.exec()
    # A kernel that is compiling cannot be interrupted, and files are written atomically: nothing is worth waiting for.
    logging.shutdown()
    os._exit(status)


def start() -> tuple["QApplication", "MainWindow"]:
    """Set the process up and show the window."""
    # Our own pool runs the blocks; BLAS threads inside it would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # importing makes no garbage worth a quarter of a second; `Housekeeper` takes over

    from fibrescope.views.solid.renderer import start_renderer

    opening = start_renderer()

    from PyQt6.QtCore import QSize
    from PyQt6.QtWidgets import QApplication

    from fibrecore.errors import describe
    from fibrescope.jobs.interpreter import Housekeeper
    from fibrescope.window.main_window import MainWindow
    from fibrescope.window.theme import apply_theme

    application = QApplication(sys.argv[:1])
    application.setOrganizationName("fibrescope")
    application.setApplicationName("fibrescope")
    application.setDesktopFileName("fibrescope")
    apply_theme(application)
    window = MainWindow()
    opening.result()

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        # Without a hook, PyQt aborts the process, and the open work with it.
        logging.getLogger(__name__).error("Unhandled error", exc_info=(kind, error, trace))
        window.workspace.error(describe(error))

    sys.excepthook = report
    usual = QSize(*_USUAL_SIZE)
    screen = application.primaryScreen()
    size = usual.boundedTo(screen.availableSize()) if screen else usual
    window.resize(size)
    # Only the window manager knows how much of a small screen its title bar leaves.
    if size == usual:
        window.show()
    else:
        window.showMaximized()
    Housekeeper(application)
    return application, window
