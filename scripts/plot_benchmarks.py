#!/usr/bin/env python3
"""Draw switch error against time, both relative to Beagle, from the table of compare_beagle.py."""

import argparse
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from results import EFFORTS, Result, mean, ratios, read_results

# Colours and shapes that stay apart for colour-blind readers.
STYLES = dict(zip(EFFORTS, [("#e69f00", "^"), ("#0072b2", "o"), ("#009e73", "s")], strict=True))


def draw(results: list[Result]) -> Figure:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for guide in (axes.axhline, axes.axvline):
        guide(1, color="0.8", linewidth=0.8, zorder=0)
    for effort, (colour, marker) in STYLES.items():
        if points := ratios(results, effort):
            times, errors = [point.seconds for point in points], [point.switch_error for point in points]
            axes.scatter(times, errors, 18, colour, marker=marker, alpha=0.5, linewidths=0)
            centre = mean(points)
            axes.scatter(centre.seconds, centre.switch_error, 80, colour, marker=marker, edgecolors="k", label=effort)
    axes.scatter(1, 1, 50, "k", marker="D", label="Beagle")
    axes.set(xscale="log", xlabel="Wall time relative to Beagle", ylabel="Switch error relative to Beagle")
    axes.set_title("Small marks are data sets; large marks are geometric means", fontsize=9, color="0.35", loc="left")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="TSV of set, tool, switch_error, seconds and megabytes")
    parser.add_argument("output", type=Path, help="an .svg or .png file")
    args = parser.parse_args()
    # Text stays text, and the same table gives the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "haploi-vcf"}):
        draw(read_results(args.table)).savefig(args.output, dpi=150, metadata={"Date": None})


if __name__ == "__main__":
    main()
