"""Each script, on tiny data."""

import json
import os
import re
import shutil
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ablate import measures, trials
from calibrate import bent, fit
from reads import sequence
from support import BINARY, EXAMPLE, ROOT, TRUTH, query, rows, run
from tuning import PARAMETERS, Band, bands, declared, tuning_parser


def script(name: str, *arguments: str | Path) -> str:
    return run(sys.executable, ROOT / f"scripts/{name}.py", *arguments)


def benchmark(name: str, *arguments: str | Path) -> list[dict[str, str]]:
    return rows(script(name, "--binary", BINARY, "--threads=1", *arguments))


def calls(variants: Path) -> list[list[str]]:
    return [line.split() for line in query(variants, "[%GT ]")]


def test_array_data_are_common_sites_with_the_phase_hidden(tmp_path: Path) -> None:
    options = ["--samples=31", "--length=200000", "--array-sites=100", "--missing-rate=0.1"]
    for folder in ("first", "second"):
        script("simulate", "coalescent", tmp_path / folder, *options)
    unphased, truth = calls(tmp_path / "first/input.vcf.gz"), calls(tmp_path / "first/truth.vcf.gz")
    assert unphased == calls(tmp_path / "second/input.vcf.gz")
    assert len(unphased) == 100
    for seen, true in zip(unphased, truth, strict=True):
        assert 0.05 <= "".join(true).count("1") / 62 <= 0.95
        assert all(call in ("./.", "/".join(sorted(pair[::2]))) for call, pair in zip(seen, true, strict=True))
    assert sum(site.count("./.") for site in unphased) / 3100 == pytest.approx(0.1, abs=0.03)
    labels = Counter(row["population"] for row in rows((tmp_path / "first/pops.tsv").read_text()))
    assert sorted(labels.values()) == [10, 10, 11]
    centimorgans = [float(row["cM"]) for row in rows((tmp_path / "first/map.gmap").read_text())]
    assert centimorgans == sorted(centimorgans)
    assert 0.05 < centimorgans[-1] < 0.8


def test_paper_data_have_seventeen_founders_of_which_two_are_shared(tmp_path: Path) -> None:
    script("simulate", "paper", tmp_path, "--theta=0", "--replicates=1")
    sites = calls(tmp_path / "truth.vcf.gz")
    assert (len(sites), len(sites[0])) == (10, 100)
    populations = [
        {"".join(site[sample][side] for site in sites) for sample in range(first, first + 20) for side in (0, 2)}
        for first in range(0, 100, 20)
    ]
    assert [len(founders) for founders in populations] == [5] * 5
    assert len(set.union(*populations)) == 17
    assert len(set.intersection(*populations)) == 2


def test_the_example_can_be_remade(tmp_path: Path) -> None:
    # Another msprime may draw other sites, so only the shape is compared.
    script("simulate", "example", tmp_path)
    remade = tmp_path / EXAMPLE.name
    assert len(list(tmp_path.iterdir())) == 17
    assert set(query(remade, "%CHROM[ %SAMPLE]")) == set(query(EXAMPLE, "%CHROM[ %SAMPLE]"))
    assert remade.stat().st_size < 150_000


def test_comparison_of_labels() -> None:
    # So few replicates cannot rank labels against separate runs.
    conserved, diverse = benchmark("compare_labels", "--replicates=6")
    for mode in ("labels", "pooled", "alone"):
        assert 0 < float(conserved[mode]) < float(diverse[mode]) < 0.25
    assert float(conserved["labels"]) < float(conserved["pooled"])


@pytest.mark.skipif(not shutil.which("beagle") and "CI" not in os.environ, reason="Beagle is not installed")
def test_comparison_with_beagle(tmp_path: Path) -> None:
    printed = benchmark("compare_beagle", "--sets=few-samples", "--scale=0.01", "--output", tmp_path / "results.tsv")
    saved = rows((tmp_path / "results.tsv").read_text())
    assert [row["tool"] for row in saved] == ["beagle", "fast", "normal", "best"]
    assert all(0 < float(row["switch_error"]) < 0.3 and float(row["megabytes"]) > 1 for row in saved)
    ratio = float(saved[2]["seconds"]) / float(saved[0]["seconds"])
    assert float(printed[2]["time_ratio"]) == pytest.approx(ratio, rel=0.01)


@pytest.mark.skipif(not shutil.which("beagle") and "CI" not in os.environ, reason="Beagle is not installed")
def test_comparison_of_imputation() -> None:
    table = benchmark("compare_imputation", "--targets=6", "--panel=60", "--length=200000", "--spacing=2000")
    overall = {row["tool"]: float(row["r2"]) for row in table if row["frequency"] == "all"}
    assert list(overall) == ["haploi-vcf", "beagle"]
    assert all(0.7 < r2 < 1 for r2 in overall.values())


def test_comparison_on_thinned_reads(tmp_path: Path) -> None:
    deep = tmp_path / "deep.vcf.gz"
    sequence(EXAMPLE.with_name("example.truth.vcf.gz"), "chr1:1-40000", 30, deep)
    errors = {}
    for depth in (2, 30):
        table = benchmark("compare_thinned", deep, f"--depth={depth}")
        errors[depth] = {row["method"]: float(row["disagreement"]) for row in table}
    assert 0 < errors[2]["likelihoods"] < errors[2]["frequencies"] < errors[2]["hard calls"]
    assert max(errors[30].values()) < 0.001


def test_plot_is_relative_to_beagle_on_each_set(tmp_path: Path) -> None:
    for scale in (1, 4):
        table = tmp_path / "results.tsv"
        table.write_text(
            "set\ttool\tswitch_error\tseconds\tmegabytes\na\tbeagle\t2\t10\t900\na\tnormal\t1.5\t2\t50\n"
            f"b\tbeagle\t{scale}\t{8 * scale}\t900\nb\tnormal\t{0.5 * scale}\t{scale}\t50\n"
        )
        script("plot_benchmarks", table, tmp_path / f"{scale}.svg")
    assert (tmp_path / "1.svg").read_text() == (tmp_path / "4.svg").read_text()
    words = {element.text for element in ElementTree.parse(tmp_path / "1.svg").iter()}
    assert {"Beagle", "normal", "0.2"} <= words
    assert "fast" not in words


def test_scaling_runs_every_case() -> None:
    sizes = ["--samples=9", "--sites=40", "--large", "--large-samples=30", "--large-sites=50"]
    table = benchmark("scaling", "--repeats=1", "--max-memory=100M", *sizes)
    shapes = [(int(row["samples"]), int(row["sites"])) for row in table]
    assert shapes == [(9, 40), (9, 40), (9, 400), (90, 40), (30, 50)]
    for row in table:
        assert float(row["time_ratio"]) == pytest.approx(float(row["seconds"]) / float(table[0]["seconds"]), rel=0.01)


def test_every_parameter_is_found_with_its_value() -> None:
    text = "".join(path.read_text() for path in PARAMETERS.glob("*.rs"))
    assert len(declared()) == len(re.findall(r"^        \w+: .* =", text, re.M)) > 100
    assert json.loads(declared()["imputation.states"]) == [128, 256, 512]


def test_a_curve_is_fitted_to_the_outcomes_that_it_would_give() -> None:
    claims = (0.3, 0.1, 0.01, 0.001)
    found = [Band(10**7, 10**7 * claim, round(10**7 * bent(claim, 1.3, 0.8))) for claim in claims]
    assert fit([found]) == pytest.approx((1.3, 0.8), abs=0.02)


def test_tuning_scores_a_set_and_needs_a_build_that_reads_the_values(tmp_path: Path) -> None:
    (tmp_path / "input.vcf.gz").symlink_to(EXAMPLE)
    (tmp_path / "truth.vcf.gz").symlink_to(TRUTH)
    args = tuning_parser(None).parse_args(["--binary", str(BINARY), str(tmp_path)])
    measured = measures(bands(args, tmp_path, {}))
    assert 0 < measured["JQ errors"] < measured["JQ loss"]
    assert list(trials(["filling.depth", "filling.depth=[3]"])) == [{"filling.depth": value} for value in (0, 1, [3])]
    for values, fault in [({"filling.dept": 1}, "no parameter"), ({"filling.depth": 1}, "--features tuning")]:
        with pytest.raises(SystemExit, match=fault):
            bands(args, tmp_path, values)
