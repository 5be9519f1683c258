#!/usr/bin/env python3
"""Measures what each of the model's parameters earns, by giving it another value on some sets.

A set is a folder with input.vcf.gz and a truth, and perhaps pops.tsv, map.gmap, pedigree.tsv and panel.bcf. The table
has the errors and the log loss of each field of confidence over those of the defaults: as a geometric mean of the
sets, and on the set where they rise most. A parameter that earns under 1% can go.
"""

import json
from collections.abc import Iterator
from statistics import geometric_mean

from runs import print_row
from tuning import Band, Values, bands, declared, tuning_parser

# Added to both sides of a ratio, lest a set with a handful of errors decide the mean.
PADDING = 20


def trials(names: list[str]) -> Iterator[Values]:
    """A number that is named without a value is tried at 0, which removes a term, and at 1, which removes a factor."""
    for name, _, value in (trial.partition("=") for trial in names):
        if value:
            yield {name: json.loads(value)}
        else:
            yield from ({name: plain} for plain in (0, 1) if declared().get(name) not in (f"{plain}", f"{plain}.0"))


def measures(by_field: dict[str, list[Band]]) -> dict[str, float]:
    errors = {f"{field} errors": sum(band.observed for band in found) for field, found in by_field.items()}
    return errors | {f"{field} loss": sum(band.loss() for band in found) for field, found in by_field.items()}


def main() -> None:
    parser = tuning_parser(__doc__)
    parser.add_argument(
        "--try", dest="trials", action="append", required=True, metavar="NAME[=JSON]", help="as in filling.depth=4"
    )
    args = parser.parse_args()
    defaults = [measures(bands(args, folder, {})) for folder in args.sets]
    print_row("trial", "measure", "mean", "worst", "worst set")
    for values in trials(args.trials):
        ratios: dict[str, dict[str, float]] = {}
        for folder, before in zip(args.sets, defaults, strict=True):
            after = measures(bands(args, folder, values))
            for measure in sorted(before.keys() & after.keys()):
                ratios.setdefault(measure, {})[folder.name] = (after[measure] + PADDING) / (before[measure] + PADDING)
        for measure, by_set in ratios.items():
            worst = max(by_set, key=by_set.__getitem__)
            print_row(json.dumps(values), measure, geometric_mean(by_set.values()), by_set[worst], worst)


if __name__ == "__main__":
    main()
