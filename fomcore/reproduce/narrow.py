"""A wide figure, redrawn for a phone with its panels under each other."""

import copy
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .drawing import legend_below

WIDTH = 4.6  # inches; at 390 pixels, the usual 10-point labels are then 11 pixels high
WIDEST_AS_IT_IS = 7.0  # inches; on a phone, such a figure's labels are still over 7 pixels high
LINE_HEIGHT = 0.22  # of a legend
DPI = 130


def narrow_picture(figures: Path, name: str) -> Path:
    return figures / "narrow" / f"{name}.png"


def save_narrow(figure: Figure, figures: Path, name: str) -> None:
    """The figure itself is left as it is. One that is narrow enough needs no other form."""
    if figure.get_figwidth() <= WIDEST_AS_IT_IS:
        return
    path = narrow_picture(figures, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    stacked(copy.deepcopy(figure)).savefig(path, dpi=DPI)


def stacked(figure: Figure) -> Figure:
    panels = _in_reading_order(figure.axes)
    panel_height = figure.get_figheight() / len({_place(ax)[0] for ax in panels})
    _label_each(panels)
    column = figure.add_gridspec(len(panels), 1)
    for row, ax in enumerate(panels):
        ax.set_subplotspec(column[row])

    legend_lines = sum(len(legend.get_texts()) for legend in figure.legends)
    figure.legends.clear()  # a copied legend's `remove` would act on the original figure
    if legend_lines:
        legend_below(figure, columns=1)
    for text in figure.texts:
        text.set_wrap(True)
    figure.set_size_inches(WIDTH, panel_height * len(panels) + LINE_HEIGHT * legend_lines)
    return figure


def _place(ax: Any) -> tuple[int, int]:
    """Its row and its column."""
    spec = ax.get_subplotspec()
    return spec.rowspan.start, spec.colspan.start


def _in_reading_order(panels: list[Any]) -> list[Any]:
    """Row by row, unless only the top row has titles: then each title heads a column."""
    if any(ax.get_title() for ax in panels if _place(ax)[0] > 0):
        return sorted(panels, key=_place)
    return sorted(panels, key=lambda ax: _place(ax)[::-1])


def _label_each(panels: list[Any]) -> None:
    """A panel that shared the labels of its row or its column gets them for itself."""
    x_labels = {_place(ax)[1]: ax.get_xlabel() for ax in panels if ax.get_xlabel()}
    y_labels = {_place(ax)[0]: ax.get_ylabel() for ax in panels if ax.get_ylabel()}
    for ax in panels:
        row, column = _place(ax)
        ax.set_xlabel(ax.get_xlabel() or x_labels.get(column, ""))
        ax.set_ylabel(ax.get_ylabel() or y_labels.get(row, ""))
        ax.tick_params(labelbottom=True, labelleft=True)
