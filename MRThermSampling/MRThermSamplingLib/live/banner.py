"""Lines of text across the top of every slice and 3D view, whichever module is open."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import slicer
import vtk

from MRThermSamplingLib.live.headlines import ALARM, GOOD, NEUTRAL, WARNING, Headline

_BACKGROUNDS = {
    GOOD: (0.1, 0.45, 0.2),
    NEUTRAL: (0.25, 0.3, 0.38),
    WARNING: (0.66, 0.36, 0.0),
    ALARM: (0.8, 0.1, 0.1),
}
_FONT_PT, _LINES = 15, 2


class Banner:
    """Views are looked up each time, since a change of layout can bring new ones."""

    def __init__(self) -> None:
        self._drawn: dict[Any, tuple[list[vtk.vtkTextActor], object]] = {}

    def show(self, headlines: Sequence[Headline]) -> None:
        for view in _views():
            window = view.renderWindow()
            actors, before = self._drawn.get(window) or (_add_actors(window), None)
            self._drawn[window] = actors, (now := (list(headlines), window.GetSize()))
            if now != before:
                _draw(window, actors, headlines)
                view.scheduleRender()

    def remove(self) -> None:
        for window, (actors, _drawn) in self._drawn.items():
            for actor in actors:
                _renderer(window).RemoveViewProp(actor)
        self._drawn.clear()
        for view in _views():
            view.scheduleRender()


def _views() -> list[Any]:
    if (manager := slicer.app.layoutManager()) is None:
        return []
    slices = [manager.sliceWidget(name).sliceView() for name in manager.sliceViewNames()]
    return slices + [manager.threeDWidget(n).threeDView() for n in range(manager.threeDViewCount)]


def _renderer(window: vtk.vtkRenderWindow) -> vtk.vtkRenderer:
    return window.GetRenderers().GetFirstRenderer()


def _add_actors(window: vtk.vtkRenderWindow) -> list[vtk.vtkTextActor]:
    actors = [vtk.vtkTextActor() for _line in range(_LINES)]
    for actor in actors:
        style = actor.GetTextProperty()
        style.SetFontSize(_FONT_PT)
        style.BoldOn()
        style.SetBackgroundOpacity(1.0)
        style.FrameOn()
        style.SetFrameWidth(4)
        style.SetJustificationToCentered()
        style.SetVerticalJustificationToTop()
        actor.PickableOff()
        _renderer(window).AddViewProp(actor)
    return actors


def _draw(
    window: vtk.vtkRenderWindow, actors: list[vtk.vtkTextActor], headlines: Sequence[Headline]
) -> None:
    width, height = window.GetSize()
    font_px = _FONT_PT * window.GetDPI() / 72
    top, columns = height - 0.5 * font_px, max(16, int(width / (0.6 * font_px)))
    for actor in actors:
        actor.VisibilityOff()
    for actor, headline in zip(actors, headlines, strict=False):
        lines = textwrap.wrap(headline.words, columns)
        actor.SetInput("\n".join(lines))
        actor.GetTextProperty().SetBackgroundColor(_BACKGROUNDS[headline.level])
        actor.GetTextProperty().SetFrameColor(_BACKGROUNDS[headline.level])
        actor.SetPosition(width / 2, top)
        actor.VisibilityOn()
        top -= (1.2 * len(lines) + 0.7) * font_px
