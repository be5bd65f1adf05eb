"""Ticks that are quick to draw. This module loads matplotlib, so it is imported where it is used."""

from typing import Any

import numpy as np
from matplotlib.ticker import AutoLocator, Locator, LogLocator, NullFormatter

# The ratio of the ends of a logarithmic axis, below which it may hold only one power of ten.
_SHORT_AXIS = 100
# Of the axis: a tick that rounding puts so far beyond an end is on it.
_SLACK = 1e-9


class _InView(Locator):
    """Leaves out the ticks beyond the ends of the axis, which matplotlib builds although it hides them."""

    def __call__(self) -> Any:
        assert self.axis is not None
        lo, hi = self.axis.get_view_interval()
        ticks = np.asarray(self.tick_values(lo, hi))
        return ticks[np.abs((ticks - lo) / (hi - lo) - 0.5) <= 0.5 + _SLACK]


class _Linear(_InView, AutoLocator):
    pass


class _Logarithmic(_InView, LogLocator):
    pass


def few_ticks(ax: Any) -> None:
    """Give both axes up to seven ticks at round numbers."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_locator(), AutoLocator):
            axis.set_major_locator(_Linear())
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])


def logarithmic_x(ax: Any) -> None:
    """Make the x axis logarithmic, with ticks at 1, 2 and 5; a short axis has numbers at all of them."""
    ax.set_xscale("log")
    lo, hi = ax.get_xlim()
    ax.xaxis.set_major_locator(_Logarithmic())
    ax.xaxis.set_minor_locator(_Logarithmic(subs=(2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("{x:g}" if hi < _SHORT_AXIS * lo else NullFormatter())
