"""Builds the kernel for other systems with zig, and runs it for 64-bit Arm Linux under qemu-user."""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from game_model import Game, Lattice, load_game, preset
from game_model._model import Model
from game_model._options import Options
from gpu_abm._device import compiler
from gpu_abm._lattice import layout as lattice_layout
from gpu_abm._lattice.ensemble import LatticeEnsemble
from gpu_abm._well_mixed import layout
from gpu_abm._well_mixed.cpu_backend import CpuBackend
from gpu_abm._well_mixed.ensemble import Ensemble
from gpu_abm._well_mixed.job import Job

_TARGETS = {
    "x86_64-windows-gnu": ("win32", "-mcpu=x86_64_v3", b"MZ"),
    "aarch64-macos": ("darwin", "-mcpu=apple_m1", b"\xcf\xfa\xed\xfe"),
    "x86_64-macos": ("darwin", "-mcpu=x86_64_v3", b"\xcf\xfa\xed\xfe"),
}


def _jobs() -> dict[str, Job]:
    wide = Game(*np.random.default_rng(1).random((2, 4, 4)))
    cases = {
        "batched": (preset("fig5"), Options(replicas=40, seed=1)),
        "exact, with samples": (
            preset("fig5"),
            Options(replicas=9, seed=1, method="exact", max_mcs=3, times=np.ones(1)),
        ),
        "formulas": (load_game("group-snowdrift"), Options(replicas=9, seed=1, max_mcs=30)),
        "4 x 4": (wide, Options(replicas=5, seed=1, agents=6000, max_mcs=60)),
    }
    ensembles = {name: Ensemble.checked(Model.checked(game), options) for name, (game, options) in cases.items()}
    return {name: ensemble.job(ensemble.whole) for name, ensemble in ensembles.items()}


def _source(job: Job) -> str:
    return layout.cpu_source(job.moves, job.settings.watched, job.settings.batched, job.local)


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


def run(arguments: argparse.Namespace) -> bool:
    jobs, passed = _jobs(), True
    spatial = LatticeEnsemble.checked(Model.checked(preset("fig5"), lattice=Lattice(5)), Options()).first_job()
    kernels = {name: (_source(jobs[name]), b"run") for name in ("batched", "formulas")}
    kernels["lattice"] = lattice_layout.cpu_source(spatial), b"advance"
    with tempfile.TemporaryDirectory() as folder:
        for target, (system, processor, magic) in _TARGETS.items():
            command = (*compiler.ZIG, "-target", target, processor, *compiler.flags(compiler.ZIG, system))
            for name, (source, entry) in kernels.items():
                built = compiler.build(source, command, Path(folder)).read_bytes()
                right = built.startswith(magic) and b"\0" + b"_" * (system != "win32") + entry + b"\0" in built
                print(
                    f"{target}, {name}: {'builds, and exports its entry point' if right else 'FAILS'}. Not run.",
                    flush=True,
                )
                passed &= right
        if not (qemu := shutil.which("qemu-aarch64") or shutil.which("qemu-aarch64-static")):
            print("aarch64 Linux: NOT RUN. It needs qemu-user.")
            return passed
        flags = [flag for flag in compiler.flags(compiler.ZIG, "linux") if flag != "-shared"]
        for name, job in list(jobs.items())[: 1 if arguments.quick else None]:
            program = compiler.build(
                _program(job), (*compiler.ZIG, "-target", "aarch64-linux-musl", *flags), Path(folder)
            )
            here = CpuBackend().run(job, lambda _: None)
            expected = b"".join(
                array.tobytes() for array in (here.codes, here.steps, here.counts, here.areas, here.samples)
            )
            right = subprocess.run([qemu, program], capture_output=True, check=True).stdout == expected
            print(f"aarch64 Linux under qemu, {name}: {'the same bits' if right else 'DIFFERS'}.", flush=True)
            passed &= right
    return passed
