"""Run every preset on 64-bit Arm under QEMU, and compare its bytes with this machine's.

    python -m scripts.qemu.arm WORK [--cpu cortex-a72]

It needs Debian and its `qemu-user`, and fetches Python and the dependencies for Arm into WORK.
Compiling under emulation takes some ten minutes.

What is done in integers must be the same. Motion and the level of the noise are found in floats,
which can round differently, so with those the pictures must be close.
"""

import argparse
import os
import pickle
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PACKAGES = ["python3-minimal", "libpython3-stdlib", "libstdc++6", "libgomp1"]
WHEELS = ("numba", "numpy", "pydantic", "pyyaml", "platformdirs", "pillow")
LEAST_DB = 50
IN_INTEGERS = {
    "classic": "classic",
    **{
        f"{level}, level given, no motion": {
            "stages": [
                {"noise": {"level": 8}},
                {"temporal": {"quality": "still"}},
                {"dct": {"quality": level}},
            ]
        }
        for level in ("fast", "balanced", "best")
    },
}
WITH_FLOATS = {name: name for name in ("fast", "balanced", "best", "master")}


def results(frames: list) -> dict[str, np.ndarray]:
    from streamdenoise import Denoiser

    found = {}
    for name, config in (IN_INTEGERS | WITH_FLOATS).items():
        with Denoiser(config, threads=2) as denoiser:
            planes = (plane.ravel() for frame in denoiser.stream(frames) for plane in frame.planes)
            found[name] = np.concatenate([*map(np.copy, planes)])
    return found


def fetch(work: Path) -> None:
    """With a list of packages of its own, so that the system's is left alone."""
    state = work / "apt"
    for folder in ("lists/partial", "archives/partial"):
        (state / folder).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = {"APT::Architecture": "arm64", "APT::Architectures": "arm64", "Dir::State": state}
    options |= {"Dir::State::status": state / "status", "Dir::Cache": state}
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in options.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run(
        [*apt, "install", "--download-only", "--no-install-recommends", *PACKAGES], check=True
    )
    for package in state.glob("archives/*.deb"):
        subprocess.run(["dpkg", "-x", package, work / "root"], check=True)
    minor = next(work.glob("root/usr/bin/python3.*")).suffix
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:"]
    pip += [f"--platform=manylinux{tag}_aarch64" for tag in ("_2_28", "_2_27", "2014")]
    pip += [f"--python-version=3{minor}", f"--target={work / 'site'}"]
    subprocess.run([*pip, *(f"{name}=={version(name)}" for name in WHEELS)], check=True)


def emulated(work: Path, cpu: str, frames: list) -> tuple[set[str], dict[str, np.ndarray]]:
    program = (
        "import pickle, sys, scripts.qemu.arm as arm;"
        "from streamdenoise.kernels.simd.widest import FEATURES;"
        "pickle.dump((FEATURES, arm.results(pickle.load(sys.stdin.buffer))), sys.stdout.buffer)"
    )
    settings = {"PYTHONPATH": f"{work / 'site'}:{ROOT}", "PYTHONHOME": str(work / "root/usr")}
    settings |= {"STREAMDENOISE_CACHE_DIR": str(work / "kernels"), "STREAMDENOISE_CPU": cpu}
    python = ["qemu-aarch64", "-cpu", cpu, "-L", work / "root", work / "root/usr/bin/python3"]
    given = {"input": pickle.dumps(frames), "env": os.environ | settings}
    return pickle.loads(subprocess.check_output([*python, "-c", program], **given))


def main() -> None:
    from scripts.processors.counting import noisy_frames

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--cpu", default="cortex-a76", choices=("cortex-a72", "cortex-a76"))
    given = parser.parse_args()
    work, frames, faults = given.work.resolve(), noisy_frames(8, (1, 1)), 0
    if not (work / "site").exists():
        fetch(work)
    features, on_arm = emulated(work, given.cpu, frames)
    print(given.cpu, "uses", ", ".join(sorted(features)))
    for name, here in results(frames).items():
        error = np.square(here - on_arm[name].astype(float)).mean()
        near = 10 * np.log10(255**2 / error) if error else np.inf
        print(f"{name}: " + (f"{near:.1f} dB apart" if error else "the same bytes"))
        faults += bool(error) if name in IN_INTEGERS else near < LEAST_DB
    sys.exit(int(faults > 0))


if __name__ == "__main__":
    main()
