"""Redraw the manual's plots, by running the studies that they show."""

import tempfile
from pathlib import Path

from PIL import Image

import runner

PLOTS = {
    "poisson1d_iterative": "iteration_histories",
    "graded_singularity": "nodal_error_vs_h",
    "poisson2d_pcg": "iteration_histories",
    "poisson2d_orders": "error_vs_h",
    "lshape_corner": "contours_1",
    "burgers_front": "error_vs_h",
    "burgers_viscosity": "solutions",
    "burgers_artificial_viscosity": "solutions",
    "linear_small": "iteration_histories",
    "linear_random": "iteration_histories",
    "linear_tridiagonal": "cost_vs_parameter",
}
README = ["problem.exact=exp(x)*sin(3*x)", "problem.diffusion=1+x^2", "fem.degree=1,2,3"]


def save(name: str, plot: str, study: str | None, overrides: list[str]) -> None:
    with tempfile.TemporaryDirectory() as root:
        run = runner.run(study, [*overrides, f"output.root={root}"])
        with Image.open(run.path / "plots" / f"{plot}.png") as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            small.save(Path(__file__).parent / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    save("readme", "error_vs_h", None, README)
    for study, plot in PLOTS.items():
        save(study, plot, study, [])
