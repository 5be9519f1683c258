"""The table that compare_beagle.py writes and plot_benchmarks.py reads."""

import csv
import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from statistics import geometric_mean

from runs import tsv_line

BASELINE = "beagle"
EFFORTS = ("fast", "normal", "best")


@dataclass(frozen=True)
class Result:
    set: str
    tool: str
    switch_error: float
    seconds: float
    megabytes: float

    @property
    def figures(self) -> tuple[float, float, float]:
        return self.switch_error, self.seconds, self.megabytes

    def relative_to(self, baseline: "Result") -> "Result":
        pairs = zip(self.figures, baseline.figures, strict=True)
        return Result(self.set, self.tool, *(own / other if other else math.nan for own, other in pairs))


COLUMNS = [field.name for field in fields(Result)]


def write_results(path: Path, results: list[Result]) -> None:
    path.write_text("".join(map(tsv_line, [COLUMNS, *map(astuple, results)])))


def read_results(path: Path) -> list[Result]:
    with path.open(newline="") as file:
        table = csv.DictReader(file, delimiter="\t")
        if absent := [column for column in COLUMNS if column not in (table.fieldnames or ())]:
            raise SystemExit(f"{path} lacks the columns {', '.join(absent)}")
        return [Result(row["set"], row["tool"], *(float(row[column]) for column in COLUMNS[2:])) for row in table]


def ratios(results: list[Result], tool: str) -> list[Result]:
    """A tool's figures over Beagle's, for each set."""
    baselines = {result.set: result for result in results if result.tool == BASELINE}
    if alone := {result.set for result in results} - baselines.keys():
        raise SystemExit(f"these sets have no {BASELINE} row: {', '.join(sorted(alone))}")
    return [result.relative_to(baselines[result.set]) for result in results if result.tool == tool]


def mean(results: list[Result]) -> Result:
    """The geometric mean of one tool's results."""
    columns = zip(*(result.figures for result in results), strict=True)
    means = (geometric_mean(column) if all(column) else 0.0 for column in columns)
    return Result("geometric mean", results[0].tool, *means)
