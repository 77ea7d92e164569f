"""The released names of two modules of `controller.daemon.state`."""

import sys

from controller.daemon.state import folder, history

sys.modules |= {f"{__name__}.folder": folder, f"{__name__}.history": history}
