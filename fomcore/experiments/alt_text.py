"""A figure in words, for readers who cannot see it. They are read off the figure itself."""

import re
from collections.abc import Iterable
from typing import Any


def alt_text(figure: Any, caption: str) -> str:
    """The caption, the panels' titles, what is drawn against what, and the legend's entries."""
    titles = _distinct(ax.get_title() for ax in figure.axes)
    horizontal = _distinct(ax.get_xlabel() for ax in figure.axes)
    vertical = _distinct(ax.get_ylabel() for ax in figure.axes)
    legends = [*figure.legends, *(ax.get_legend() for ax in figure.axes if ax.get_legend())]
    entries = _distinct(text.get_text() for legend in legends for text in legend.get_texts())

    sentences = [caption, *_distinct(text.get_text() for text in figure.texts)]
    if len(figure.axes) > 1 and titles:
        sentences.append(f"The panels are: {'; '.join(titles)}")
    else:
        sentences += titles
    if horizontal or vertical:
        sides = [" and ".join(labels) for labels in (vertical, horizontal) if labels]
        sentences.append(f"A plot of {' against '.join(sides)}")
    if entries:
        sentences.append(f"It shows: {'; '.join(entries)}")
    return " ".join(f"{sentence.removesuffix('.')}." for sentence in sentences if sentence)


def _distinct(labels: Iterable[str]) -> list[str]:
    """Without repeats, empty labels, and the signs that mark up a formula."""
    plain = (" ".join(re.sub(r"[$\\{}]", "", label).split()) for label in labels)
    return list(dict.fromkeys(filter(None, plain)))
