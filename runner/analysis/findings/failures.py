"""Findings about cases that went wrong."""

import math
from collections.abc import Iterator

from runner.analysis.findings.finding import Finding, at_levels
from runner.analysis.records import Record, Row, Series


def unsolved_cases(series: Series) -> Iterator[Finding]:
    by_status: dict[str, list[Record]] = {}
    for record in series.records:
        by_status.setdefault(record.row["status"], []).append(record)
    by_status.pop("ok", None)
    for status, records in by_status.items():
        row, where = records[0].row, at_levels(series, records)
        solver, cause = row["solver"], row.get("message", "no reason was given")
        if status in ("error", "timeout"):
            yield Finding("case_failed", "failure", f"The case ended in {status}{where}: {cause}.")
        elif status == "not_applicable":
            yield Finding("not_applicable", "note", f"{solver} does not apply{where}: {cause}.")
        else:
            message = f"{solver} ended as {status}{where}: {cause}; {_remedy(row, cause)}."
            yield Finding("solver_failed", "warning", message)


def _remedy(row: Row, cause: str) -> str:
    if "steps" in row:
        if "time.dt" in cause:
            return "try time.dt=auto or time.method=sdirk2"
        return "try more viscosity, such as problem.epsilon=h/2"
    if "singular" in cause:
        return "check the matrix"
    if "out of reach" in cause:
        return "raise solver.tol"
    if row.get("spectral_radius", 0) >= 1:
        how = "not" if row.get("diagonally_dominant") == "no" else "at best weakly"
        return f"it must be below 1, and the matrix is {how} diagonally dominant; try gmres or lu"
    if row["status"] == "max_iterations" and "iterations_predicted" in row:
        return f"theory predicts {row['iterations_predicted']:,}, so raise solver.max_iterations"
    if row.get("symmetric") is False and row["solver"] != "gmres":
        reason = "" if "not symmetric" in cause else "the matrix is not symmetric, so "
        return f"{reason}try gmres with ilu, or lu"
    return "try a preconditioner, more iterations, or a direct solver"


def instabilities(series: Series) -> Iterator[Finding]:
    """Of runs in time that reached their end."""
    if risky := [record for record in series.solved if record.facts.get("unstable_step")]:
        cause = risky[0].row["message"]
        message = f"The run ended{at_levels(series, risky)}, but {cause}; try time.dt=auto."
        yield Finding("unstable_step", "warning", message)
    if grown := [record for record in series.solved if _variation_grew(record)]:
        row, facts = grown[-1].row, grown[-1].facts
        peclet = f"{facts['peclet']:.3g}".replace("inf", "infinite")
        cure = "try a smaller time.dt or smoother data"
        if facts["peclet"] > 1:
            cure = "bring it below 1 with more viscosity, as by problem.epsilon=h/2"
            cure += ", or a finer mesh" if math.isfinite(facts["peclet"]) else ""
        message = (
            f"The solution oscillates{at_levels(series, grown)}: its total variation grew to "
            f"{row['total_variation']:.4g}, where the true one cannot exceed "
            f"{facts['variation_bound']:.4g}, and the cell Peclet number is {peclet}; {cure}."
        )
        yield Finding("oscillation", "warning", message)


def _variation_grew(record: Record) -> bool:
    bound = record.facts.get("variation_bound")
    if bound is None:
        return False
    rounding = record.facts["rounding"]["max"][1] * record.row["dofs"]
    return record.row["total_variation"] > 1.01 * bound + rounding
