"""Matplotlib, imported only when a figure is asked for."""

from typing import Any


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Figures need matplotlib: pip install matplotlib (the 'plot' extra).") from error
    return plt
