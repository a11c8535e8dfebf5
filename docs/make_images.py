"""Redraw the manual's plots, by running the studies that they show.

images/report.png is a screenshot, 1280 pixels wide, of the report of the README's first command.
"""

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
    "bratu": "value_vs_h",
    "cube": "value_vs_h",
    "heat_time_methods": "error_vs_h",
    "nafems_t3": "value_vs_h",
    "nafems_t4": "value_vs_h",
}


def save(study: str, plot: str) -> None:
    with tempfile.TemporaryDirectory() as root:
        run = meshsweep.run(study, [f"output.root={root}"])
        with Image.open(run.path / "plots" / f"{plot}.png") as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            small.save(Path(__file__).parent / "images" / f"{study}.png", optimize=True)


if __name__ == "__main__":
    for study, plot in PLOTS.items():
        save(study, plot)
