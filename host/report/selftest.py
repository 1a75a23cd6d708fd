"""A self-test's result as a sheet to sign and file."""

from collections.abc import Mapping
from typing import Any

from host.report.html import fill
from host.wording.language import Site


def render_selftest(result: Mapping[str, Any], status: Mapping[str, Any], site: Site) -> str:
    """`result` and `status` are what the recorder gave, in that order."""
    identity = result["identity"]
    code = ".".join(filter(None, (identity[key] for key in ("network", "station", "location"))))
    title = f"{code} {identity['name']}".strip()
    return fill("selftest.html", site, title=title, result=result, status=status)
