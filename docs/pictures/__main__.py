"""`xvfb-run -a python -m docs.pictures [NAME...]` redraws docs/images."""

import importlib
import os
import pkgutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

from fibrescope.main import start

HERE = Path(__file__).parent
NAMES = [module.name for module in pkgutil.iter_modules([str(HERE)]) if not module.name.startswith("_")]


def main(names):
    _application, window = start()
    from tests.gui.user import User

    user = User(window)
    for name in names:
        user.document.reset()
        user.workspace.use_tool(None)
        importlib.import_module(f"docs.pictures.{name}").picture(user)
        user.settle()
        assert not user.errors, user.errors
        window.messages.clear()
        path = HERE.parent / "images" / f"{name}.png"
        user.screenshot(path)
        Image.open(path).convert("RGB").save(path, optimize=True)
        print(path, flush=True)


with tempfile.TemporaryDirectory() as home:
    os.environ.update(XDG_CONFIG_HOME=home, XDG_DATA_HOME=home, XDG_STATE_HOME=home)
    main(sys.argv[1:] or NAMES)
os._exit(0)
