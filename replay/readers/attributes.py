"""What is known about each home, from a table."""

import csv
from pathlib import Path


def read_attributes(path: Path | str) -> dict[str, dict[str, str | float]]:
    with open(path, newline="") as file:
        return {row.pop("meter"): dict(row) for row in csv.DictReader(file)}
