"""A dashboard that fills a page: it has presets, a link, and code that repeats it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.header import Header, Preset
from blockpar_lab.widgets.core.inputs import show
from blockpar_lab.widgets.core.links import Form
from blockpar_lab.widgets.dashboards.dashboard import Dashboard
from blockpar_lab.widgets.panels.quick import Panel

LOADING = 5.0  # seconds that a page may take
LINK_NAMES = {"source": "problem", "as_published": "published", "measure": "show"}


class Lab(Dashboard):
    title: str
    hint: str  # what to try
    presets: Sequence[Preset]
    _has_drawer = True

    def __init__(self, controls: Controls, shown: Sequence[str], panels: Sequence[Panel]) -> None:
        super().__init__(controls, shown, panels)
        self.add_class("blockpar-lab")
        self._shown, self._restoring = shown, False
        self.header = Header(self, self.title, self.presets, self._download)
        self._set_actions()
        sheet, *rows, error, pictures = self.children
        self.children = [sheet, self.header, *rows, controls.more.drawer, error, pictures]

    def link(self) -> str:
        """The query that restores the present settings, for `open_link` or after an address."""
        return self._form.query()

    def open_link(self, link: str) -> None:
        """A value that cannot be used is left at its start, and the page says so."""
        self._restoring = True
        try:
            notice = self._restore(link)
        finally:
            self._restoring = False
        self._respond()
        self.header.notify(notice)

    def python(self) -> str:
        """Code that repeats the runs."""
        raise NotImplementedError

    def _let_page_load(self) -> None:
        """If there are pictures to show already, the sweeps leave the cores to the browser."""
        if self._quick:
            self._ahead.submit(partial(self._catch_up.seen.wait, LOADING))

    def _set_actions(self, *controls: Any) -> None:
        drawer = [self._controls.more.button] * self._has_drawer
        self._action_row.children = [*controls, *drawer, self._stop, self._status]

    def _start(self) -> None:
        with self._controls.quietly():
            self._controls.fit_page()
        self._form = Form(self._fields)
        super()._start()

    def _fields(self) -> dict[str, Any]:
        """The controls that count at present. Those that others depend on come first."""
        controls = self._controls
        found: dict[str, Any] = {}
        for name in self._shown:
            if name == "sliders":
                found |= controls.featured.current("labs", sliders=True)
            elif name != "omega" or controls.has_omega:
                found[LINK_NAMES.get(name, name)] = getattr(controls, name)
        first = {name: found[name] for name in ("problem", "method") if name in found}
        menus = controls.method_menus if "sliders" in self._shown else {}
        return first | menus | found | controls.page.menus | controls.more.menus

    def _restore(self, link: str) -> str:
        drawer = self._controls.more.all_menus if self._has_drawer else dict
        return self._form.restore(link, lambda: self._fields() | drawer())

    def _respond(self) -> None:
        if self._restoring:
            return
        controls = self._controls
        show(controls.omega, controls.has_omega)
        self._arrange()
        super()._respond()
        self.header.follow(self.hint)

    def _arrange(self) -> None:
        """Show the controls that the present settings need."""
