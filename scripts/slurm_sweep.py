"""A sweep on Slurm through dask-jobqueue, a GPU a job. Edit the cluster's settings, then run:

    .venv/bin/python scripts/slurm_sweep.py out/fig3

Run it again to go on after a time limit. This example has not been run on a Slurm cluster.
"""

import os
import sys

# That file says why it is needed. It must be named before anything loads OpenSSL, and Slurm hands it on to the jobs.
os.environ.setdefault("OPENSSL_CONF", os.path.join(os.path.dirname(os.path.abspath(__file__)), "openssl_for_dask.cnf"))

import numpy as np
from dask_jobqueue import SLURMCluster
from distributed import Client

import snowdrift as sd


def make_cluster() -> SLURMCluster:
    # The scheduler listens on this node's network, and runs whatever code it is sent. `security=True` gives
    # it and the workers temporary TLS keys, which they exchange through the current folder.
    return SLURMCluster(
        queue="gpu",
        cores=1,
        processes=1,
        memory="8GB",
        walltime="01:00:00",
        job_extra_directives=["--gres=gpu:1"],
        security=True,
        shared_temp_directory=".",
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    )


def main(out: str) -> None:
    game = sd.preset("fig3", r=np.linspace(0.33, 0.77, 2000))
    with make_cluster() as cluster, Client(cluster) as client:
        cluster.scale(jobs=8)
        sd.sweep(game, out, replicas=100_000, seed=1, backend="cuda", summary_only=True, client=client)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "out/fig3")
