"""A finished or partial run, opened from its folder."""

import os
from pathlib import Path

from gbfenics.results.files import read_json


class Result:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self.summary = read_json(self.directory / "summary.json")


def load_result(directory: str | os.PathLike[str]) -> Result:
    return Result(directory)
