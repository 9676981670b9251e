"""The front end as one HTML document, with a content security policy for its own code."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

_STATIC = files("streamgl_services.web") / "static"
_LIBRARIES = ("cytoscape", "layout-base", "cose-base", "cytoscape-fcose", "uplot")
_STYLES = ("vendor/uplot/uplot", "page", "summary", "map", "detail", "control", "narrow", "paper")
_SCRIPTS = (
    *("dom", "format", "names", "address", "source", "gestures", "scene", "tables", "search"),
    *("layout", "labels", "graph", "matrix", "charts", "plots", "detail", "timeline"),
    *("summary", "incident", "coverage", "fleet", "header", "control", "backtest", "print", "app"),
)


@cache
def live_page() -> bytes:
    return document(None).encode()


def document(report_json: str | None) -> str:
    """The live page; or, given its data, a report that may not connect anywhere."""
    vendored = [_licence_comment(name) + _read(f"vendor/{name}/{name}.js") for name in _LIBRARIES]
    ours = "\n".join(_read(f"{name}.js") for name in _SCRIPTS)
    scripts = [*vendored, f'(() => {{\n"use strict";\n{ours}}})();']
    style = "".join(_read(f"{name}.css") for name in _STYLES)
    connect = "'self'" if report_json is None else "'none'"
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_digest, scripts))}; "
        f"style-src {_digest(style)}; img-src data:; connect-src {connect}; "
        "base-uri 'none'; form-action 'none'"
    )
    head = f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>'
    body = "".join(f"<script>{script}</script>\n" for script in scripts)
    if report_json is not None:
        body = f'<script id="report" type="application/json">{report_json}</script>\n{body}'
    top, middle, bottom = _read("page.html").split("<!-- slot -->")
    return top + head + middle + body + bottom


def _read(path: str) -> str:
    return _STATIC.joinpath(path).read_text(encoding="utf-8")


def _licence_comment(library: str) -> str:
    """A report is a copy of the libraries, so it carries their licences."""
    return f"/*! {library}\n{_read(f'vendor/{library}/LICENSE')}*/\n"


def _digest(code: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()}'"
