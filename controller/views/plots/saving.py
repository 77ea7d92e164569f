"""The look that all pictures share, and how one becomes bytes."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct with any kind of colour blindness. Its orange is kept for RF.
COLOURS = ("#0072B2", "#CC79A7", "#009E73", "#56B4E9", "#D55E00", "#333333")
DASHES = ("solid", "dashed", "dotted")
_STYLE = {"text.parse_math": False, "font.size": 9, "svg.hashsalt": "wattrover"}


def render(draw: Callable[[], Figure], kind: str, dpi: int = 130) -> bytes:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(picture, format=kind, dpi=dpi, bbox_inches="tight")
    return picture.getvalue()
