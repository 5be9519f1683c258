#!/usr/bin/env python3
"""Refits one curve of src/model/parameters/confidence.rs to some sets, and prints its new slope and power.

A set is a folder with input.vcf.gz and a truth, and perhaps pops.tsv, map.gmap, pedigree.tsv and panel.bcf. Give sets
that use the curve: unrelated samples for `junction`, with missing calls for `genotype`, likelihoods for `called`, and
pedigrees for `descent`. Each set has the same weight.
"""

import json
import math

import numpy as np

from runs import print_row
from tuning import Band, bands, declared, tuning_parser

# The field that each curve gives.
FIELDS = {"junction": "JQ", "genotype": "GP", "called": "GP", "descent": "JQ"}
# A run's own correction would hide what the curve lacks.
WITHOUT_SELF_CALIBRATION = {"self_calibration.least_switches": 1e18}


def bent(error: float, slope: float, power: float) -> float:
    """The product's curve: log odds l become slope * l^power."""
    log_odds = math.log((1 - error) / error)
    return 1 / (1 + math.exp(math.copysign(slope * abs(log_odds) ** power, log_odds)))


def loss(found: list[Band], slope: float, power: float) -> float:
    return sum(band.loss(bent(band.claim(), slope, power)) for band in found)


def fit(sets: list[list[Band]]) -> tuple[float, float]:
    """The further curve under which the outcomes are likeliest."""
    weighted = [(found, 1 / loss(found, 1, 1)) for found in sets]
    grid = [(float(slope), float(power)) for slope in np.geomspace(0.5, 2, 141) for power in np.linspace(0.6, 1.4, 81)]
    return min(grid, key=lambda curve: sum(weight * loss(found, *curve) for found, weight in weighted))


def main() -> None:
    parser = tuning_parser(__doc__)
    parser.add_argument("--curve", choices=FIELDS, required=True)
    args = parser.parse_args()
    sets = [bands(args, folder, WITHOUT_SELF_CALIBRATION).get(FIELDS[args.curve], []) for folder in args.sets]
    if not all(sets):
        raise SystemExit(f"{args.sets[sets.index([])]} has no call whose {FIELDS[args.curve]} can be judged")
    slope, power = fit(sets)
    print_row("parameter", "now", "fitted")
    for name, value in declared().items():
        # Two curves in a row are one: a * (s * l^p)^b = a * s^b * l^(p * b).
        if name.startswith(f"calibration.{args.curve}_slope"):
            print_row(name, value, np.round(slope * np.power(json.loads(value), power), 2).tolist())
        elif name == f"calibration.{args.curve}_power":
            print_row(name, value, round(float(value) * power, 3))


if __name__ == "__main__":
    main()
