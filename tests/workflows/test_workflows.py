"""The Snakemake workflow and the Nextflow modules, on the example."""

import ast
import gzip
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from nextflow_blocks import MODULES, STAGED_INPUT, run_module
from support import ARRAY, BINARY, EXAMPLE, MAP, PANEL, POPS, ROOT, TRUTH, query, rows, run

AWKWARD = "it's a $(touch expanded); b"
CHUNK_ARGS = "--chunks 3"
MIXED, MIXED_POPS = (EXAMPLE.with_name(f"example.mixed.{suffix}") for suffix in ("vcf.gz", "pops.tsv"))
SNAKEFILE = ROOT / "workflows/Snakefile"


def switch_error(phased: Path) -> float:
    return float(rows(run(BINARY, "evaluate", phased, "--truth", TRUTH, "--threads=1"))[0]["switch_error"])


@pytest.fixture(scope="module")
def single_run_error(tmp_path_factory: pytest.TempPathFactory) -> float:
    output = tmp_path_factory.mktemp("single") / "phased.vcf.gz"
    run(BINARY, "phase", EXAMPLE, "--pops", POPS, "--map", MAP, "--threads=1", "--output", output)
    return switch_error(output)


def check_output(phased: Path, single_run_error: float) -> None:
    site = "%CHROM %POS %REF %ALT"
    assert query(phased, site) == query(EXAMPLE, site)
    assert query(phased, site, "--regions=chr2") == query(EXAMPLE, site, "--targets=chr2")
    assert switch_error(phased) < 1.1 * single_run_error


def snakemake(folder: Path, snakefile: Path = SNAKEFILE, **config: object) -> subprocess.CompletedProcess[str]:
    defaults = {"binary": BINARY, "pops": POPS, "map": MAP, "chunk_args": CHUNK_ARGS, "mem_mb": 1000}
    (folder / "config.json").write_text(json.dumps(defaults | config, default=str))
    options = ["--configfile=config.json", "--cores=1", "--keep-going", "--scheduler=greedy"]
    command = ["snakemake", f"--snakefile={snakefile}", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_snakemake_takes_a_plain_file_and_awkward_paths(tmp_path: Path, single_run_error: float) -> None:
    data = tmp_path / AWKWARD
    data.mkdir()
    (data / "in put.vcf").write_bytes(gzip.decompress(EXAMPLE.read_bytes()))
    (data / "haploi vcf").symlink_to(BINARY)
    result = snakemake(
        tmp_path,
        input=data / "in put.vcf",
        binary=data / "haploi vcf",
        pops=shutil.copy(POPS, data),
        map=[shutil.copy(MAP, data)],
        work=f"{AWKWARD}/work",
        output=f"{AWKWARD}/out put.bcf",
        phase_args=["--seed", 2, "--stats", f"{AWKWARD}/{{stats}}.json"],
    )
    assert result.returncode == 0, result.stderr
    check_output(data / "out put.bcf", single_run_error)
    assert "POP3" in (data / "{stats}.json").read_text()
    assert not (tmp_path / "expanded").exists()


def test_snakemake_reruns_only_what_a_killed_job_left(tmp_path: Path, single_run_error: float) -> None:
    variants, wrapper, calls = tmp_path / "in.vcf.gz", tmp_path / "wrapper", tmp_path / "calls"
    shutil.copy(EXAMPLE, variants)
    run("tabix", variants)
    wrapper.write_text(f"""#!/bin/sh
echo "$*" >> calls
case "$*" in phase*chunk00002*)
    if mkdir killed; then echo partial > haploi-work/phased/chunk00002.vcf.gz; kill -KILL $$; fi
esac
exec {shlex.quote(str(BINARY))} "$@"
""")
    wrapper.chmod(0o755)

    assert snakemake(tmp_path, input=variants, binary=wrapper).returncode != 0
    assert (tmp_path / "killed").exists()
    assert not (tmp_path / "phased.vcf.gz").exists()
    calls.unlink()

    result = snakemake(tmp_path, input=variants, binary=wrapper)
    assert result.returncode == 0, result.stderr
    phase, ligate = calls.read_text().splitlines()
    assert "chunk00002.regions" in phase
    assert "--threads 1 --max-memory 800M" in phase
    assert ligate.startswith("ligate")
    assert not (tmp_path / "haploi-work/input.bgz").exists()
    check_output(tmp_path / "phased.vcf.gz", single_run_error)


def test_the_snakefile_serves_as_a_module_twice_over(tmp_path: Path, single_run_error: float) -> None:
    (tmp_path / "Snakefile").write_text(f"""
rule all:
    input: "one.bcf.csi", "other/phased.vcf.gz.csi"

module one:
    snakefile: "{SNAKEFILE}"
    config: config

module other:
    snakefile: "{SNAKEFILE}"
    config: config | {{"output": "phased.vcf.gz", "chunk_args": "--chunks 1"}}
    prefix: "other"

use rule * from one as one_*
use rule * from other as other_*
""")
    result = snakemake(tmp_path, tmp_path / "Snakefile", input=EXAMPLE, output="one.bcf")
    assert result.returncode == 0, result.stderr
    check_output(tmp_path / "one.bcf", single_run_error)
    check_output(tmp_path / "other/phased.vcf.gz", single_run_error)
    assert [len(list(tmp_path.glob(f"{folder}haploi-work/phased/*"))) for folder in ("", "other/")] == [4, 1]


def test_the_modules_defaults_are_those_of_the_config_file() -> None:
    (defaults,) = re.findall(r"DEFAULTS = (\{.*?\})", SNAKEFILE.read_text(), re.DOTALL)
    listed = yaml.safe_load(SNAKEFILE.with_name("config.yaml").read_text())
    assert ast.literal_eval(defaults) == {
        key: value for key, value in listed.items() if value or key in ("input", "impute")
    }


def check_imputed(imputed: Path) -> None:
    assert query(imputed, "%CHROM %POS") == query(PANEL, "%CHROM %POS")
    table = imputed.with_name("dosages.tsv")
    run(BINARY, "evaluate", imputed, "--truth", TRUTH, "--dosages", table, "--threads=1")
    assert float(rows(table.read_text())[0]["r2"]) > 0.85


def test_snakemake_imputes(tmp_path: Path) -> None:
    result = snakemake(tmp_path, input=ARRAY, reference=PANEL, impute=True, phase_args="--format DS,HDS")
    assert result.returncode == 0, result.stderr
    check_imputed(tmp_path / "phased.vcf.gz")
    assert "GT:DS:HDS" in run("bcftools", "view", tmp_path / "phased.vcf.gz")


def check_painted(stem: Path) -> None:
    truth = rows(MIXED.with_name("example.mixed.truth.tsv").read_text())
    found = rows(stem.with_suffix(".proportions.tsv").read_text())
    assert all(abs(float(own["north"]) - float(true["north"])) < 0.05 for own, true in zip(found, truth, strict=False))
    assert sum(int(line.split("\t")[5]) for line in stem.with_suffix(".msp.tsv").read_text().splitlines()[2:]) == 1500


def test_snakemake_paints_ancestry(tmp_path: Path) -> None:
    (tmp_path / "chr1.gmap").write_text("pos\tchr\tcM\n1\tchr1\t100\n60000000\tchr1\t160\n")
    result = snakemake(tmp_path, input=MIXED, pops=MIXED_POPS, map="chr1.gmap", ancestry=["north", "south"])
    assert result.returncode == 0, result.stderr
    check_painted(tmp_path / "phased")
    assert 100 <= float((tmp_path / "phased.msp.tsv").read_text().splitlines()[2].split("\t")[3]) < 101


def test_snakemake_calls_from_likelihoods(tmp_path: Path) -> None:
    result = snakemake(tmp_path, input=EXAMPLE.with_name("example.shallow.vcf.gz"), phase_args=["--likelihoods"])
    assert result.returncode == 0, result.stderr
    table = tmp_path / "dosages.tsv"
    run(BINARY, "evaluate", tmp_path / "phased.vcf.gz", "--truth", TRUTH, "--dosages", table, "--threads=1")
    assert float(rows(table.read_text())[0]["r2"]) > 0.9


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "input=in.vcf.gz"),
        ({"input": EXAMPLE, "output": "out.vcf"}, "must end in"),
        ({"input": EXAMPLE, "impute": True}, "reference=panel.bcf"),
    ],
)
def test_snakemake_refuses_a_bad_configuration(tmp_path: Path, config: dict[str, object], message: str) -> None:
    result = snakemake(tmp_path, **config)
    assert result.returncode != 0
    assert message in result.stdout + result.stderr


def test_nextflow_script_blocks_phase_the_example(tmp_path: Path, single_run_error: float) -> None:
    run_module("indexinput", "script", tmp_path / "index", {"variants": [EXAMPLE]})
    run_module("haploivcf/chunk", "script", tmp_path / "chunk", {"variants": [EXAMPLE]}, args=CHUNK_ARGS)
    files = {
        "variants": [tmp_path / "index/study.bgz"],
        "csi": [tmp_path / "index/study.bgz.csi"],
        "pops": [Path(shutil.copy(POPS, tmp_path / AWKWARD))],
        "maps": [Path(shutil.copy(MAP, tmp_path / f"{AWKWARD}.gmap"))],
    }
    chunks = []
    for regions in sorted(tmp_path.glob("chunk/plan/*.regions")):
        folder = tmp_path / regions.stem
        run_module("haploivcf/phase", "script", folder, files | {"regions": [regions]}, prefix=regions.stem)
        assert "POP3" in (folder / f"{regions.stem}.stats.json").read_text()
        chunks.append(folder / f"{regions.stem}.vcf.gz")
    assert len(chunks) >= 3
    run_module("haploivcf/ligate", "script", tmp_path / "ligate", {"chunks": chunks})
    check_output(tmp_path / "ligate/study.vcf.gz", single_run_error)


def test_nextflow_script_blocks_impute(tmp_path: Path) -> None:
    run_module("haploivcf/chunk", "script", tmp_path / "chunk", {"variants": [ARRAY]}, args=CHUNK_ARGS)
    chunks = []
    for regions in sorted(tmp_path.glob("chunk/plan/*.regions")):
        files = {"variants": [ARRAY], "reference": [PANEL], "regions": [regions]}
        run_module("haploivcf/phase", "script", tmp_path / regions.stem, files, prefix=regions.stem, command="impute")
        chunks.append(tmp_path / regions.stem / f"{regions.stem}.vcf.gz")
    run_module("haploivcf/ligate", "script", tmp_path / "ligate", {"chunks": chunks})
    check_imputed(tmp_path / "ligate/study.vcf.gz")


def test_nextflow_script_blocks_paint_ancestry(tmp_path: Path) -> None:
    run_module("haploivcf/chunk", "script", tmp_path / "chunk", {"variants": [MIXED]}, args=CHUNK_ARGS)
    chunks = []
    for regions in sorted(tmp_path.glob("chunk/plan/*.regions")):
        folder, files = tmp_path / regions.stem, {"variants": [MIXED], "pops": [MIXED_POPS], "regions": [regions]}
        run_module("haploivcf/phase", "script", folder, files, prefix=regions.stem, args="--ancestry='north,south'")
        chunks.append(folder / f"{regions.stem}.vcf.gz")
    tables = "--tracts study.msp.tsv --proportions study.proportions.tsv"
    run_module("haploivcf/ligate", "script", tmp_path / "ligate", {"chunks": chunks}, args=tables)
    check_painted(tmp_path / "ligate/study")


def test_nextflow_phase_block_passes_known_phase_on(tmp_path: Path) -> None:
    pedigree, males = tmp_path / "study.fam", tmp_path / "males.txt"
    pedigree.write_text("F1 P1_01 P1_02 P1_03 1 0\n")
    males.write_text("P1_02\n")
    files = {
        "variants": [EXAMPLE],
        "reference": [TRUTH],
        "scaffold": [TRUTH],
        "pedigree": [pedigree],
        "haploid_samples": [males],
    }
    run_module("haploivcf/phase", "script", tmp_path / "phase", files, args="--regions chr2 --haploid-contigs chr3")
    header = run("bcftools", "view", "--header-only", tmp_path / "phase/study.vcf.gz")
    for option in ("--reference", "--scaffold", "--pedigree", "--haploid-samples", "--max-memory 800M"):
        assert option in header


def test_nextflow_phase_block_finds_the_scaffolds_index(tmp_path: Path) -> None:
    scaffold, index = Path(shutil.copy(TRUTH, tmp_path / AWKWARD)), tmp_path / f"{AWKWARD}.csi"
    files = {"variants": [EXAMPLE], "scaffold": [index, scaffold]}
    run("tabix", "--csi", "--preset=vcf", scaffold)
    run_module("haploivcf/phase", "script", tmp_path / "sound", files, args="--regions chr2")
    index.write_text("no index")
    with pytest.raises(AssertionError, match="the index is corrupt"):
        run_module("haploivcf/phase", "script", tmp_path / "corrupt", files, args="--regions chr2")


def test_nextflow_retry_keeps_its_further_memory_spare(tmp_path: Path) -> None:
    run_module("haploivcf/phase", "script", tmp_path / "retry", {"variants": [EXAMPLE]}, 2, args="--regions chr2")
    assert "--max-memory 800M" in run("bcftools", "view", "--header-only", tmp_path / "retry/study.vcf.gz")


@pytest.mark.parametrize("module", sorted(str(path.parent.relative_to(MODULES)) for path in MODULES.rglob("main.nf")))
def test_nextflow_stubs_and_descriptions_match_their_modules(tmp_path: Path, module: str) -> None:
    run_module(module, "stub", tmp_path / "stub", {})
    source = (MODULES / module / "main.nf").read_text()
    meta = yaml.safe_load((MODULES / module / "meta.yml").read_text())
    inputs = [item for channel in meta["input"] for item in (channel if isinstance(channel, list) else [channel])]
    described = [name for item in inputs for name, about in item.items() if about["type"] == "file"]
    assert described == [name for name, _ in STAGED_INPUT.findall(source)]
    assert list(meta["output"]) == [line.split("emit: ")[1] for line in source.splitlines() if "emit: " in line]


def test_both_workflows_take_reads(tmp_path: Path) -> None:
    reads = EXAMPLE.with_name("example.bam")
    result = snakemake(tmp_path, input=EXAMPLE, reads=[reads], chunk_args="--chunks 2", phase_args="--effort fast")
    assert result.returncode == 0, result.stderr
    assert "no file has reads of these samples" in (tmp_path / "haploi-work/logs/chunk00001.log").read_text()
    files = {"variants": [EXAMPLE], "reads": [reads, reads.with_name("example.bam.bai")]}
    run_module("haploivcf/phase", "script", tmp_path / "phase", files, args="--regions chr1:1-20000")
    assert json.loads((tmp_path / "phase/study.stats.json").read_text())["read_phased_calls"] > 0
