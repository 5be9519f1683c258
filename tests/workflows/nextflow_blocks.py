"""Runs the script and stub blocks of a Nextflow module without Nextflow.

Only the Groovy that the modules use is understood; anything else fails the test.
"""

import re
import textwrap
from pathlib import Path

import yaml

from support import BINARY, ROOT, run

MODULES = ROOT / "workflows/nextflow/modules/local"
TASK = {
    "meta.id": "study",
    "task.process": "PROCESS",
    "task.cpus": "1",
    "task.memory": "given",
    "task.ext.args": "",
    "task.ext.command": "",
    "task.ext.prefix": "",
    "task.ext.suffix": "",
}
MEGABYTES = 1000  # For each attempt, as in nextflow.config.
SHARE_OF_MEMORY = re.compile(r"task\.memory\.toMega\(\)\.intdiv\((\d+)( \* task\.attempt)?\) \* (\d+)")
STAGED_INPUT = re.compile(r"path[( ](\w+), stageAs: '([^']+)'")


def run_module(
    module: str, block: str, folder: Path, files: dict[str, list[Path]], attempt: int = 1, **ext: str
) -> None:
    """Stage the files, run the block, and check the declared outputs."""
    source = (MODULES / module / "main.nf").read_text()
    values = TASK | {f"task.ext.{key}": value for key, value in ext.items()}
    for share in SHARE_OF_MEMORY.finditer(source):
        values[share[0]] = str(MEGABYTES * attempt // (int(share[1]) * (attempt if share[2] else 1)) * int(share[3]))
    folder.mkdir()
    patterns = dict(STAGED_INPUT.findall(source))
    assert files.keys() <= patterns.keys()
    for name, pattern in patterns.items():
        _stage(files.get(name, []), pattern, folder)
        values[name] = pattern if name in files else ""

    definitions, script, _ = source.split(f"    {block}:\n")[1].split('"""', 2)
    for name, expression in re.findall(r"def (\w+) = (.+)", definitions):
        values[name] = _evaluate(expression, values)
    tools = folder / ".bin"
    tools.mkdir()
    (tools / "haploi-vcf").symlink_to(BINARY)
    script = 'PATH="$PWD/.bin:$PATH"\n' + _interpolate(textwrap.dedent(script), values)
    run("bash", "-euo", "pipefail", "-c", script, folder=folder)

    for pattern in re.findall(r'path[( ]"([^"]+)"(?!\), optional)', source):
        assert run("bash", "-O", "nullglob", "-c", f"echo {pattern}", folder=folder).strip(), f"no output {pattern}"
    (version,) = yaml.safe_load((folder / "versions.yml").read_text())["PROCESS"].values()
    assert re.match(r"\d+\.\d+", str(version))


def _stage(files: list[Path], pattern: str, folder: Path) -> None:
    for number, file in enumerate(files, 1):
        name = pattern.replace("?????", f"{number:05}").replace("*", file.name)
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).symlink_to(file)


def _evaluate(expression: str, values: dict[str, str]) -> str:
    if match := re.fullmatch(r"(\S+) \?: (.+)", expression):
        return values[match[1]] or _evaluate(match[2], values)
    if match := re.fullmatch(r"(\S+) \? (.+) : (.+)", expression):
        return _evaluate(match[2] if values[match[1]] else match[3], values)
    match = re.fullmatch(r"""(['"])(.*)\1""", expression)
    assert match, f"cannot evaluate {expression}"
    return _interpolate(match[2], values) if match[1] == '"' else match[2]


def _interpolate(text: str, values: dict[str, str]) -> str:
    def substitute(match: re.Match[str]) -> str:
        assert match[1] or match[2], f"a bare {match[0]} in {text}"
        return match[1] or values[match[2]]

    return re.sub(r"\\([\\$])|\$\{([^}]+)\}|[\\$]", substitute, text)
