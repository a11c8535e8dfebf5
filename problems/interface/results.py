"""What a case hands to the judge, whatever produced it: our elements, a user's code, a table."""

from dataclasses import dataclass, field, replace
from itertools import compress
from operator import ne
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from meshsweep.solvers.common.arrays import Array

if TYPE_CHECKING:
    from meshsweep.solvers.systems.outcome import Status

Severity = Literal["ok", "note", "warning", "failure"]

# An `error` should tend to zero, and a `value` to some limit. A `difference` is the distance from
# the previous level's solution, which the judge turns into an estimate of the error. A `number` is
# judged only if the study asks. What an `unknown` is, the study or its name has yet to say.
Kind = Literal["error", "value", "difference", "number", "unknown"]


class Quantity(NamedTuple):
    """A number from one solve, such as an error, with what is needed to judge its convergence."""

    name: str  # its column
    value: float
    kind: Kind = "unknown"
    rounding: tuple[float, float] = (0.0, 0.0)  # the least and the most that rounding puts into it
    norm: str = ""  # its short name, as in the column order_l2
    label: str = ""  # for sentences, as in "the L2 error". Without one, it goes by its name
    order: float | None = None  # the one expected
    solver_error: float = 0.0  # the part of it that is owed to an iteration stopping early
    orthogonal: bool = False  # whether its parts add as squares, by Pythagoras
    accompanies: str = ""  # the quantity whose verdict covers this one
    error_of: str = ""  # the value whose distance from a known limit this is
    reference_ratio: float | None = (
        None  # for a difference from a nested mesh: its h over this level's
    )
    unseen_error: float = 0.0  # for a difference: an error that all levels share
    likely_rounding: float = 0.0  # a guess at the rounding floor, where that is not known
    field: str = ""  # the field that it is a norm of
    order_bound: float | None = None  # where no order is expected, the most that estimates rest on
    precision: str = ""  # the type of its field, as "float32", if that has fewer digits than usual
    local_change: float = 0.0  # for a value at a point: the field's largest change around it

    @property
    def is_judged(self) -> bool:
        """Whether this quantity gets a convergence verdict of its own in the report."""
        return self.kind in ("error", "value", "difference") and not self.accompanies

    @property
    def written(self) -> str:
        """The name for messages: the user's own name for the underlying value, or else `name`."""
        is_users_field = self.kind == "difference" and not self.label
        is_users_field &= not self.norm.startswith(("l1_estimate", "max_estimate"))
        return self.error_of or (self.field if is_users_field else self.name)

    @property
    def noun(self) -> str:
        """The phrase that names this quantity in the report, such as "the L2 error"."""
        if not self.label:
            return self.name if self.written == self.name else f"the error of {self.written}"
        return f"the {self.label}" + (" error" if self.kind in ("error", "difference") else "")

    @property
    def order_noun(self) -> str:
        """The phrase that names this quantity's order of convergence, such as "L2 order"."""
        is_norm = self.label and self.kind != "value"
        return (
            f"{self.label} order"
            if is_norm
            else f"order of {self.noun if self.label else self.written}"
        )

    @property
    def order_column(self) -> str:
        return f"order_{self.name}_estimate" if self.kind == "value" else f"order_{self.norm}"


class Resolution(NamedTuple):
    """The step size h against which orders are measured, and the table column it comes from."""

    h: float
    column: str = "h"
    kind: Literal["size", "count", "halvings"] = "size"
    dimension: int = 1
    ratio: float = 2  # of one "halving"

    @classmethod
    def of(
        cls, value: float, column: str, kind: Any, dimension: int = 1, ratio: float = 2
    ) -> "Resolution":
        """Convert a table column's `value` into the step size h used to measure convergence orders.

        If `kind` is "size", h = value. For a "count" of cells or unknowns, h =
        value^(-1/dimension). For "halvings", a number of refinements, h = ratio^-value.
        """
        if kind == "count":
            return cls(value ** (-1 / dimension), column, kind, dimension)
        return cls(ratio**-value if kind == "halvings" else value, column, kind, 1, ratio)


class Remark(NamedTuple):
    """A note or warning about one solve. The report prints "CLAIM at these levels: DETAIL"."""

    kind: str
    severity: Severity
    claim: str
    detail: str
    # Such a remark matters only at the finest level, where it leaves no limit to be quoted.
    spoils_limits: bool = False


class Evidence(NamedTuple):
    """Warnings, likely causes and advice from one solve, as text that the report can quote."""

    remarks: tuple[Remark, ...] = ()
    remedy: str = ""  # what to try about a status that is not ok
    culprit: str = ""  # what ended so, if not the row's solver
    no_theory: str = ""  # why no order is expected
    suspect: str = ""  # what was found that can hold the order below the expected one
    candidates: str = ""  # what else can, and how to tell those causes apart
    stopping: str = ""  # the setting that stopped an iteration, as "solver.tol = 0.01"
    unresolved: bool = False  # whether the error is nearly as large as the solution
    log_end: str = ""


# Among the facts: that a roomier machine might have found more, so the result is not reused.
CUT_SHORT = "cut_short"
BAD_SETUP = "bad_setup"  # among the facts: that every other level would fail in the same way
NEXT_CAUSE = "; also, "  # stands between the causes in `Evidence.suspect`
SAMPLES = "samples:"  # starts the name of the array with a quantity's value in each sample
ERROR_MAP = "error:"  # starts the name of such an array, which the field's name ends


class ErrorMap(NamedTuple):
    """The size of the error at points of the domain, to show where it is large."""

    points: Array  # (point, coordinate)
    weights: Array  # each point's share of the domain
    values: Array


class Cost(NamedTuple):
    """The time and the peak memory used to compute one case."""

    seconds: float = 0.0  # without compiling our kernels
    memory: float = 0.0  # bytes; the most that its process, or a program, had held by its end


@dataclass
class Result:
    """What one solve gives: `columns` for the table, `arrays` for files, other data in `facts`."""

    status: "Status"
    message: str = ""
    columns: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    resolution: Resolution | None = None
    evidence: Evidence = field(default_factory=Evidence)
    cost: Cost = Cost()  # noqa: RUF009

    def copy(self) -> "Result":
        """Return a copy with its own dicts, so that adding to it does not change the original."""
        own = {name: dict(part) for name, part in vars(self).items() if isinstance(part, dict)}
        return replace(self, **own)  # type: ignore[arg-type]

    def note(self, *notes: str) -> None:
        """Append the notes that are not empty to `message`, separated by "; "."""
        self.message = "; ".join(filter(None, (self.message, *notes)))

    def measure(self, *quantities: Quantity) -> None:
        """Store each quantity in `quantities`, and its value in `columns`, under its name."""
        for quantity in quantities:
            self.quantities[quantity.name] = quantity
            self.columns[quantity.name] = quantity.value

    def map_error(self, field: str, errors: ErrorMap) -> None:
        self.arrays[ERROR_MAP + field] = np.column_stack(errors)

    def error_map(self, field: str) -> ErrorMap | None:
        table = self.arrays.get(ERROR_MAP + field)
        return None if table is None else ErrorMap(table[:, :-2], table[:, -2], table[:, -1])

    def add_evidence(self, **evidence: Any) -> None:
        self.evidence = self.evidence._replace(**evidence)

    def remark(
        self, kind: str, severity: Severity, claim: str, detail: str, spoils_limits: bool = False
    ) -> None:
        remark = Remark(kind, severity, claim, detail, spoils_limits)
        self.add_evidence(remarks=(*self.evidence.remarks, remark))

    def suspect(self, cause: str) -> None:
        """Add to `evidence.suspect` a possible cause of an order lower than theory predicts."""
        self.add_evidence(suspect=NEXT_CAUSE.join(filter(None, (self.evidence.suspect, cause))))


def as_json(
    quantities: dict[str, Quantity], resolution: Resolution | None, evidence: Evidence
) -> dict[str, Any]:
    """Convert a result's measured values, mesh size and warnings (`evidence`) to a dict for JSON.

    Fields that have their default value are left out.
    """
    return {
        "quantities": [_given_fields(quantity) for quantity in quantities.values()],
        "resolution": resolution and _given_fields(resolution),
        "evidence": _given_fields(evidence),
    }


_DEFAULTS = {
    kind: [kind._field_defaults.get(name) for name in kind._fields]
    for kind in (Quantity, Resolution, Evidence)
}


def _given_fields(record: Any) -> dict[str, Any]:
    differs = map(ne, record, _DEFAULTS[type(record)])
    return dict(compress(zip(record._fields, record, strict=True), differs))


def from_json(entry: dict[str, Any]) -> dict[str, Any]:
    """Undo `as_json`: return a `Result`'s `quantities`, `resolution` and `evidence`, by name."""
    evidence = entry["evidence"]
    remarks = tuple(Remark(*remark) for remark in evidence.get("remarks", ()))
    return {
        "quantities": {fields["name"]: Quantity(**fields) for fields in entry["quantities"]},
        "resolution": entry["resolution"] and Resolution(**entry["resolution"]),
        "evidence": Evidence(**evidence | {"remarks": remarks}),
    }
