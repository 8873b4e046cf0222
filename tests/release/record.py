"""Records the installed version, for later ones to be tested against.

Run ``python -m tests.release.record``; CONTRIBUTING.md says when.
"""

import json
import pickle
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np

import fastdigsp as fd
from fastdigsp.batch._job import Job
from tests.release import samples, surface


def record_surface(folder):
    modules = {name: surface.describe_module(name) for name in surface.public_modules()}
    described = {"modules": modules, "commands": surface.describe_commands()}
    (folder / "surface.json").write_text(json.dumps(described, indent=1) + "\n", "utf-8")


def record_pickles(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        objects = samples.make_samples()
    if missing := samples.classes_without_a_sample(objects):
        raise SystemExit(f"Add a sample of {', '.join(sorted(missing))} to samples.py.")
    observed = {}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, item in objects.items():
            archive.writestr(f"objects/{name}", pickle.dumps(item))
            observed |= samples.observe(item, name)
        for name, item in samples.public_callables().items():
            archive.writestr(f"names/{name}", pickle.dumps(item))
    np.savez_compressed(folder / "observed.npz", **observed)


def record_job(folder):
    """Stops a job after its first chunk."""
    write = Job.write

    def write_and_stop(job, first, values):
        write(job, first, values[:, :8])
        job._settle()
        raise KeyboardInterrupt

    with mock.patch.object(Job, "write", write_and_stop):
        try:
            fd.batch.apply(*samples.batch_job(), folder / "y.npy")
        except KeyboardInterrupt:
            (folder / ".y.npy.partial").rename(folder / "job")


if __name__ == "__main__":
    folder = Path(__file__).parent / fd.__version__
    folder.mkdir()  # a record never changes
    record_surface(folder)
    record_pickles(folder)
    record_job(folder)
