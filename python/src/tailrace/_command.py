"""Finds the command that starts Tailrace."""

import json
import os
import shlex
import shutil
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from ._errors import TableException


def _in_checkout() -> Path | None:
    """pip notes the folder that a package was installed from, and the checkout's launcher lies beside it."""
    try:
        origin = urlparse(json.loads(metadata.distribution("tailrace").read_text("direct_url.json") or "")["url"])
    except (metadata.PackageNotFoundError, ValueError):
        return None
    launcher = Path(url2pathname(origin.path)).parent / "bin" / "tailrace.js"
    return launcher if origin.scheme == "file" and launcher.is_file() else None


def _program() -> list[str]:
    if given := os.environ.get("TAILRACE_COMMAND"):
        return shlex.split(given)
    if launcher := _in_checkout():
        return ["node", str(launcher)]
    if found := shutil.which("tailrace"):
        return [found]
    raise TableException("Tailrace was not found. Set TAILRACE_COMMAND, as in 'node /path/to/bin/tailrace.js'.")


def command() -> list[str]:
    return [*_program(), "sql", "--protocol", *shlex.split(os.environ.get("TAILRACE_SQL_FLAGS", ""))]
