"""Judging a large table, beside pandas merely reading it and writing it out again."""

import tempfile
from pathlib import Path

from measuring import in_turn, meshsweep, python, require_same, row

ROWS = 100_000
COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv('copy.csv')"
SHAPES = {"20,000 series of five levels": 5, "one series": ROWS}


def large_table():
    for name, levels in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            counts = [8 * 2**k for k in range(levels)] if levels < 20 else range(8, 8 + levels)
            lines = (
                f"run{series},{n},{(1 + series) / n**2!r},{series + 1 + 1 / n!r}\n"
                for series in range(ROWS // levels)
                for n in counts
            )
            path.write_text("name,n,error,drag\n" + "".join(lines))
            ours, peer = in_turn(
                lambda path=path: meshsweep("judge", path, "output.report=false"),
                lambda path=path: python("-c", COPY, path),
                repeats=3,
            )
        require_same("order", ours.rows[-1]["order_error"], 2, 1e-6)
        ratio = f"{ours.seconds / peer.seconds:.1f} times its time"
        row(f"100,000 rows, {name}", ours, f"pandas, copying it: {peer}", ratio)
