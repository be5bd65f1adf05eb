"""Figures, axes and legends.

Nothing here uses mathtext or automatic layout: they would take longer than the drawing, and block names
have to stay text.
"""

from typing import Any

PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

_PANEL_INCHES = (3.7, 2.9)
_MOST_LEGEND_ENTRIES = 12


def grid(rows: int, columns: int, title: str = "", *, pyplot: bool = False) -> tuple[Any, Any]:
    """Return a figure and the grid of its panels; only a figure of `pyplot` can be shown in a window."""
    width, height = _PANEL_INCHES[0] * columns + 0.3, _PANEL_INCHES[1] * rows + 0.4
    if pyplot:
        from matplotlib.pyplot import figure as make
    else:
        from matplotlib.figure import Figure as make  # type: ignore[assignment]
    figure = make(figsize=(width, height))
    if title:
        figure.text(0.5, 1 - 0.1 / height, title, ha="center", va="top", size=11, **PLAIN_TEXT)
    margins = {
        "left": 0.75 / width,
        "right": 1 - 0.2 / width,
        "bottom": 0.5 / height,
        "top": 1 - 0.65 / height,
    }
    return figure, figure.add_gridspec(rows, columns, wspace=0.28, hspace=0.38, **margins)


def describe(ax: Any, title: str, x: str, y: str = "") -> None:
    """Give a panel its title, the names of its axes, and a legend of what was drawn with a label."""
    from .ticks import few_ticks

    ax.set_title(title, size=9, y=1, **PLAIN_TEXT)
    ax.set_xlabel(x, size=9, **PLAIN_TEXT)
    ax.set_ylabel(y, size=9, **PLAIN_TEXT)
    ax.xaxis.set_label_coords(0.5, -0.11)
    ax.yaxis.set_label_coords(-0.165, 0.5)
    ax.tick_params(which="both", labelsize=8)
    few_ticks(ax)
    handles, labels = (part[:_MOST_LEGEND_ENTRIES] for part in ax.get_legend_handles_labels())
    if handles:
        style: dict[str, Any] = {"fontsize": 7, "handlelength": 1.4, "labelspacing": 0.25, "framealpha": 0.6}
        style |= {"edgecolor": "none", "fancybox": False, "markerscale": 2}
        for text in ax.legend(handles, labels, **style).get_texts():
            text.set(**PLAIN_TEXT)


def legend_label(text: str) -> str:
    """Keep matplotlib from hiding a label that starts with an underscore."""
    return f" {text}" if text.startswith("_") else text
