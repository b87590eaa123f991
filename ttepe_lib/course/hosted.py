"""The chapters on Binder and Colab, which both start from the book's repository on GitHub."""

import functools
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.saving import is_free, write_whole
from ttepe_lib.course.notebook import NotebookMaker

COLAB_FOLDER = "colab"
_STAMP = "ttepe_sources"
_GITHUB = re.compile(r"https://github\.com/([\w.-]+/[\w.-]+?)(?:\.git)?/?")


@dataclass(frozen=True)
class Repository:
    name: str
    branch: str

    @staticmethod
    @functools.cache
    def of_book(root: Path) -> "Repository | None":
        """The repository that ``root/_config.yml`` names, if it names one."""
        import yaml

        given = yaml.safe_load((root / "_config.yml").read_bytes()).get("repository") or {}
        if not given.get("url"):
            return None
        if not (address := _GITHUB.fullmatch(given["url"])):
            raise InputError(
                f"The repository's url in _config.yml is {given['url']!r}. Binder and Colab need "
                "one like https://github.com/OWNER/NAME. Correct it, or leave it empty."
            )
        return Repository(address[1], quote(str(given.get("branch") or "main"), safe=""))

    def binder(self, notebook: str) -> str:
        """The link to a notebook that ``.binder/postBuild`` writes."""
        page = quote(f"lab/tree/notebooks/{notebook}", safe="")
        return f"https://mybinder.org/v2/gh/{self.name}/{self.branch}?urlpath={page}"

    def colab(self, notebook: str) -> str:
        file = f"{self.name}/blob/{self.branch}/{COLAB_FOLDER}/{notebook}"
        return f"https://colab.research.google.com/github/{file}"


def write_for_colab(root: Path) -> Path:
    """Colab opens only committed notebooks. Write copies whose first cell installs the library."""
    import nbformat

    if (repository := Repository.of_book(root)) is None:
        raise InputError("Set the repository's url in _config.yml first.")
    archive = f"https://github.com/{repository.name}/archive/{repository.branch}.zip"
    install = nbformat.v4.new_code_cell(f"%pip install --quiet {archive}", id="install")
    maker, notebooks = NotebookMaker(root / "book"), {}
    for page in maker.pages:
        notebook = nbformat.reads(maker.make(page), as_version=4)
        if any(cell.cell_type == "code" for cell in notebook.cells):
            notebook.cells.insert(0, install)
        target = root / COLAB_FOLDER / page.with_suffix(".ipynb")
        if not (is_free(target) or _is_unedited(target)):
            raise InputError(
                f"{target} has been edited. Make the change in the chapter, delete that notebook, "
                "and run this again."
            )
        notebook.metadata[_STAMP] = _digest(notebook.cells)
        notebooks[target] = nbformat.writes(notebook) + "\n"
    for target, text in notebooks.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(text, target)
    return root / COLAB_FOLDER


def _is_unedited(file: Path) -> bool:
    try:
        notebook = json.loads(file.read_bytes())
        return notebook["metadata"][_STAMP] == _digest(notebook["cells"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _digest(cells: Iterable[Mapping[str, Any]]) -> str:
    sources = ["".join(cell["source"]) for cell in cells]
    return hashlib.sha256(json.dumps(sources).encode()).hexdigest()
