"""Line charts as SVG. No user's text goes into one, since matplotlib would read it as markup."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MOST_POINTS = 600
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "selfplay",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#eef1f4",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
}


@dataclass(frozen=True)
class Curve:
    colour: str
    points: Sequence[tuple[float, ...]]  # x and y, and then the ends of its band if it has one


def chart(curves: Sequence[Curve], across: str, up: str = "", *, from_zero: bool = False) -> bytes:
    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        figure = Figure((4.4, 2.5), layout="constrained")
        axes = figure.subplots()
        for curve in (one for one in curves if one.points):
            stride = -(-len(curve.points) // _MOST_POINTS)
            x, y, *band = zip(*curve.points[::-stride], strict=True)
            axes.plot(x, y, color=curve.colour, marker="." if len(x) < 30 else "")
            if band:
                axes.fill_between(x, band[0], band[1], color=curve.colour, alpha=0.15, linewidth=0)
        axes.set(xlabel=across, ylabel=up, xlim=(0, None))
        if from_zero:
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        if axes.get_xlim()[1] > 1000:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        image = io.BytesIO()
        figure.savefig(
            image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return image.getvalue()


def data_url(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
