"""Redraw the manual's plots, by running the studies that they show.

`python docs/make_images.py bratu report` redraws only those named. `report` is a screenshot of the
report of the README's first command, and needs Chromium.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import meshsweep

PLOTS = {
    "poisson1d_iterative": "iteration_histories",
    "graded_singularity": "error_vs_h",
    "poisson2d_pcg": "iteration_histories",
    "poisson2d_orders": "error_vs_h",
    "lshape_corner": "contours_1",
    "burgers_front": "error_vs_h",
    "burgers_viscosity": "solutions",
    "burgers_artificial_viscosity": "solutions",
    "linear_small": "iteration_histories",
    "linear_random": "iteration_histories",
    "linear_tridiagonal": "iteration_histories",
    "bratu": "value_convergence",
    "cube": "value_vs_h",
    "heat_time_methods": "error_vs_h",
    "nafems_t3": "value_convergence",
    "nafems_t4": "value_convergence",
}
README_STUDY = ["problem=poisson2d", "problem.exact=exp(x)*sin(2*y)", "fem.degree=1,2", "name=wavy"]


def save(png: Path, target: Path) -> None:
    """Copy a picture, with fewer colours to keep it small."""
    with Image.open(png) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        small.save(target, optimize=True)


def screenshot(page: Path, png: Path) -> None:
    """Save a picture of a page's first screen."""
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--screenshot={png}", "--window-size=1200,900"]
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)


def redraw(name: str) -> None:
    target = Path(__file__).resolve().parent / "images" / f"{name}.png"
    with tempfile.TemporaryDirectory() as root:
        if name == "report":
            run = meshsweep.run(None, [*README_STUDY, f"output.root={root}"])
            screenshot(run.path / "report.html", target)
        else:
            run = meshsweep.run(name, [f"output.root={root}"])
            save(run.path / "plots" / f"{PLOTS[name]}.png", target)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*PLOTS, "report"]:
        redraw(name)
