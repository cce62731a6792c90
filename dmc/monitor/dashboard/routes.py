"""The page and its data, added to the web server of a scheduler that is already running."""

import json
import re
from pathlib import Path

from distributed import Scheduler
from tornado import web

_STATIC = Path(__file__).with_name("static")
# Dask does not apply its dashboard's prefix to added routes, so these accept any prefix.
_PAGE = r"(?:/.*)?/dmc"
# With this policy the browser itself refuses inline scripts and requests to other hosts.
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'"


def install(scheduler: Scheduler, plugin_name: str) -> None:
    bokeh = [app for app in scheduler.http_application.applications if hasattr(app, "prefix")]
    prefix = bokeh[0].prefix.strip("/") if bokeh else ""
    pages = _join_navigation_bar(scheduler) if bokeh else []
    to_prefix = [("/dmc", web.RedirectHandler, {"url": f"{prefix}/dmc", "permanent": False})]
    scheduler.http_application.add_handlers(
        r".*",
        [
            *(to_prefix if prefix else []),
            (_PAGE, _Page, {"pages": pages}),
            (_PAGE + "/", web.RedirectHandler, {"url": "../dmc", "permanent": False}),
            (_PAGE + r"/runs\.json", _Runs, {"scheduler": scheduler, "plugin_name": plugin_name}),
            (_PAGE + r"/(\w+\.(?:js|css))", _Asset, {"path": str(_STATIC)}),
        ],
    )


def _join_navigation_bar(scheduler: Scheduler) -> list[str]:
    from distributed.dashboard.scheduler import template_variables

    # The function is memoised, so this is the very list that Dask's own pages show.
    pages: list[str] = template_variables(scheduler)["pages"]
    if "dmc" not in pages:
        pages.append("dmc")
    return pages


class _Page(web.RequestHandler):
    def initialize(self, pages: list[str]) -> None:
        self._pages = pages

    def get(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.render("page.html", pages=[page for page in self._pages if page != "dmc"])

    def get_template_path(self) -> str:
        return str(_STATIC)


class _Runs(web.RequestHandler):
    def initialize(self, scheduler: Scheduler, plugin_name: str) -> None:
        # Routes cannot be removed, so they outlive a plugin that is unregistered or replaced.
        self._plugin = scheduler.plugins.get(plugin_name)

    def get(self) -> None:
        board = getattr(self._plugin, "board", None)
        if board is None:
            raise web.HTTPError(404)
        try:
            since = int(self.get_query_argument("since", "0"))
        except ValueError:
            raise web.HTTPError(400, reason="since must be an earlier reply's revision") from None
        reply = board.to_dict(since, self._picks())
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.write(json.dumps(reply, allow_nan=False, separators=(",", ":")))

    def _picks(self) -> dict[str, int]:
        picks = [re.fullmatch(r"(.+):([0-9]{1,9})", pick) for pick in self.get_arguments("pick")]
        if not all(picks):
            raise web.HTTPError(
                400, reason="pick must be a run's id, a colon and an output's number"
            )
        return {pick[1]: int(pick[2]) for pick in picks if pick}


class _Asset(web.StaticFileHandler):
    def get_content_type(self) -> str:
        # Browsers refuse a module of the wrong type, and Windows' registry often gives one.
        kind = "javascript" if self.path.endswith(".js") else "css"
        return f"text/{kind}; charset=utf-8"

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")
