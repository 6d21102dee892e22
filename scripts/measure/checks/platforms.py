"""Builds each family of kernel for other systems with zig, and runs the well-mixed ones for Arm under qemu."""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from game_model._agents.placed import PlacedModel
from game_model._options import DEFAULT
from gpu_abm import BackendError
from gpu_abm._agents.cpu_backend import cpu_source
from gpu_abm._agents.ensemble import AgentEnsemble
from gpu_abm._device import compiler
from gpu_abm._families import FAMILIES, Family
from gpu_abm._spatial.ensemble import SpatialEnsemble
from gpu_abm._spatial.programs import programs_for
from gpu_abm._well_mixed import layout
from gpu_abm._well_mixed.cpu_backend import CpuBackend
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble
from gpu_abm._well_mixed.job import Job

from ..verdicts import Row, not_run

_TARGETS = {
    "x86_64-windows-gnu": ("win32", "-mcpu=x86_64_v3", b"MZ"),
    "aarch64-macos": ("darwin", "-mcpu=apple_m1", b"\xcf\xfa\xed\xfe"),
    "x86_64-macos": ("darwin", "-mcpu=x86_64_v3", b"\xcf\xfa\xed\xfe"),
}
_SAMPLE = ("graphs", "batched", "lattice, synchronous best")
_BY_NAME = {family.name: family for family in FAMILIES}


def _kernel(family: Family) -> tuple[str, bytes, Job | None]:
    """Its source and its entry point; and its job, if it is well mixed."""
    options = DEFAULT.given({"seed": 1, "game": (game := family.game()), **family.options})
    model = options.model(game)
    if isinstance(model, PlacedModel):
        return cpu_source(AgentEnsemble.checked(model, options).first_job()), b"advance", None
    if options.space is not None:
        first = SpatialEnsemble.checked(model, options).first_job()
        return programs_for(first.settings).cpu_source(first), b"advance", None
    ensemble = WellMixedEnsemble.checked(model, options)
    job = ensemble.job(ensemble.whole)
    return _source(job), b"run", job


def _source(job: Job) -> str:
    return layout.cpu_source(job.chain, job.settings.watched, job.settings.batched)


def _program(job: Job) -> str:
    """The kernel with the job built in. It writes the results' bytes."""
    count, rows = len(job.span), layout.coefficient_rows(job)
    inputs = {"record": layout.job_record(job), "rows": rows, "steps": layout.sample_steps(job.settings)}
    lines = [
        f"alignas(64) unsigned char {name}[] = {{{', '.join(map(str, array.tobytes()))}}};"
        for name, array in inputs.items()
    ]
    sizes = [array.nbytes for array in layout.result_arrays(job, count, np.empty)]
    lines += [f"alignas(64) char result_{i}[{size + 1}];" for i, size in enumerate(sizes)]
    writes = "".join(f"write(1, result_{i}, {size});" for i, size in enumerate(sizes))
    return (
        _source(job)
        + "\n".join(lines)
        + (
            f"""
        extern "C" long write(int, const void*, unsigned long);
        Replica replicas[{count}];
        Real scratch[KINDS * COPYING_AT];
        int main() {{
            Results results = {{(unsigned short*)result_0, (i64*)result_1, (int*)result_2,
                               (double*)result_3, (int*)result_4}};
            Control control = {{0, {count}}};
            run((Job*)record, (float*)rows, replicas, (i64*)steps, &results, &control, scratch);
            {writes}
        }}"""
        )
    )


def built_for(target: str, family: Family, folder: Path, linked: bool = True) -> Row:
    """To link, zig first builds the system's own libraries, which takes minutes."""
    (system, processor, magic), (source, entry, _) = _TARGETS[target], _kernel(family)
    work, wanted = f"{target}, {family.name}", "builds, and exports its entry point" if linked else "compiles"
    command = (*compiler.ZIG, "-target", target, processor, *compiler.flags(compiler.ZIG, system))
    if not linked:
        command, magic = (*(flag for flag in command if flag != "-shared"), "-c"), b""
    try:
        built = compiler.build(source, command, folder).read_bytes()
    except BackendError as error:
        return Row(work, str(error), wanted, False)
    right = built.startswith(magic) and b"\0" * linked + b"_" * (system != "win32") + entry + b"\0" in built
    return Row(work, "built, and not run" if right else "has no entry point", wanted, right)


def run_on_arm(family: Family, folder: Path) -> Iterator[Row]:
    work, job = f"aarch64 Linux under qemu, {family.name}", _kernel(family)[2]
    if job is None:
        return
    if not (qemu := shutil.which("qemu-aarch64") or shutil.which("qemu-aarch64-static")):
        yield not_run(work, "it needs qemu-user")
        return
    flags = [flag for flag in compiler.flags(compiler.ZIG, "linux") if flag != "-shared"]
    program = compiler.build(_program(job), (*compiler.ZIG, "-target", "aarch64-linux-musl", *flags), folder)
    here = CpuBackend().run(job, lambda _: None)
    expected = b"".join(array.tobytes() for array in (here.codes, here.steps, here.counts, here.areas, here.samples))
    right = subprocess.run([qemu, program], capture_output=True).stdout == expected
    yield Row(work, "the same bits" if right else "other bits", "the same bits", right)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for number, target in enumerate(_TARGETS):
            # The quick sample gives each target a family of its own.
            for family in [_BY_NAME[_SAMPLE[number]]] if arguments.quick else FAMILIES:
                yield built_for(target, family, Path(folder), linked=not arguments.quick)
        for family in () if arguments.quick else FAMILIES:  # to link them, zig first builds Arm's C library
            yield from run_on_arm(family, Path(folder))
