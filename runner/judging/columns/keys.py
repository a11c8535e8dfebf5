"""The `judge` keys, and finding the columns that they name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from meshsweep.problems.io.tables.names import bare
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

RESOLUTION_KEYS = ("size", "count", "halvings")
EXPONENTIAL = "exponential"  # in place of an order

ColumnName: TypeAlias = str | int  # a name, or a number from 1
Columns: TypeAlias = Sequence[ColumnName] | ColumnName | None
ForEach: TypeAlias = Mapping[str, float] | Sequence[float] | float | None
Order: TypeAlias = ForEach | Literal["exponential"]


@dataclass(frozen=True, kw_only=True)
class Judge:
    """The `judge` keys: what a series' columns are, and what is expected of them."""

    size: ColumnName | None = None
    count: ColumnName | None = None
    halvings: ColumnName | None = None
    dimension: int | None = None
    ratio: float | None = None
    by: Columns = None
    error: Columns = None
    value: Columns = None
    order: Order = None
    exact: ForEach = None
    tolerance: ForEach = None
    budget: float | None = field(default=None, compare=False)  # seconds for a series of open levels
    samples: ColumnName | None = None
    cost: ColumnName | None = None
    iteration: ColumnName | None = None
    averages: Sequence[str] | str | bool | None = None
    up_to_constant: Sequence[str] | str | bool | None = None
    decimal: Literal["point", "comma"] | None = None
    table: int | None = None

    def __post_init__(self) -> None:
        given = [key for key in (*RESOLUTION_KEYS, "iteration") if getattr(self, key) is not None]
        cause = "each names the resolution, so give only one"
        require(len(given) < 2, " and ".join(f"judge.{key}" for key in given), cause)
        cause = "must be above 1, such as 2 for levels whose step is halved"
        require(self.ratio is None or self.ratio > 1, "judge.ratio", cause)
        cause = "is for levels that are only numbered, so give no size or count with it"
        require(not self.ratio or given in ([], ["halvings"]), "judge.ratio", cause)
        if self.iteration is not None:
            cause = "does not go with judge.iteration, which gives orders and no uncertainty"
            require(self.tolerance is None, "judge.tolerance", cause)
            cause = "an iteration that falls exponentially is linear, so expect the order 1"
            require(self.order != EXPONENTIAL, "judge.order", cause)
        for key in ("dimension", "order", "tolerance", "budget", "table"):
            setting = self.powers if key == "order" else getattr(self, key)
            numbers = setting.values() if isinstance(setting, Mapping) else listed(setting)
            require(all(number > 0 for number in numbers), f"judge.{key}", "must be positive")
            cause = "is a fraction of the value, so write 0.05 for 5%"
            require(key != "tolerance" or max(numbers, default=0) < 1, "judge.tolerance", cause)

    @property
    def powers(self) -> ForEach:
        """The `order` setting if it gives numbers, or None if it is a word like "exponential"."""
        return None if isinstance(self.order, str) else self.order

    @property
    def resolution(self) -> tuple[str, ColumnName] | None:
        """The resolution's kind ("size", "count" or "halvings") and column, if stated."""
        if self.iteration is not None:  # it numbers the levels, as halvings do
            return "halvings", self.iteration
        given = ((key, getattr(self, key)) for key in RESOLUTION_KEYS)
        return next((pair for pair in given if pair[1] is not None), None)

    def names_in_mappings(self) -> list[tuple[str, str]]:
        """List (setting, quantity) for the quantities named in `order`, `exact` and `tolerance`.

        For example, order = {"error": 2} gives ("order", "error").
        """
        settings = {"order": self.order, "exact": self.exact, "tolerance": self.tolerance}
        return [(k, name) for k, v in settings.items() if isinstance(v, Mapping) for name in v]


def listed(setting: object) -> list:
    if setting is None:
        return []
    return list(setting) if isinstance(setting, list | tuple) else [setting]


def find_column(wanted: ColumnName, names: Sequence[str], key: str) -> str:
    """Return the column among `names` that the setting `key` asks for, by number or by name."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        for spelling in (str, bare, lambda name: bare(name).lower()):
            matches = [name for name in names if spelling(name) == spelling(text)]
            if len(matches) == 1:
                return matches[0]
    if text.isdecimal() and len(text) < 9:
        cause = f"there is no column {text}; they count from 1 to {len(names)}"
        require(1 <= int(text) <= len(names), f"judge.{key}", cause)
        return names[int(text) - 1]
    raise InputError(f"judge.{key}: nothing is named {excerpt(text)}; {suggestion(text, names)}")


def for_each(
    setting: ForEach, quantities: Sequence[str], names: Sequence[str], key: str
) -> dict[str, float]:
    """Return {quantity: number} from a judge setting, such as the expected order.

    The setting is one number for all `quantities`, a list with one for each, or a mapping by
    column. `names` lists all columns, and `key` is the setting's name in error messages.
    """
    if setting is None:
        return {}
    if isinstance(setting, Mapping):
        return {find_column(name, names, key): number for name, number in setting.items()}
    cause = "applies to values, and none is judged; name one with judge.value (--value)"
    require(quantities, f"judge.{key}", cause if key != "order" else "there is nothing to judge")
    numbers = listed(setting)
    if len(numbers) == 1 and key != "exact":
        numbers *= len(quantities)
    cause = (
        f"gives {len(numbers)} for the {len(quantities)} quantities {', '.join(quantities)}; "
        f"say which is whose, as in --{key} {quantities[0]}={numbers[0] if numbers else 1:g}"
    )
    require(len(numbers) == len(quantities), f"judge.{key}", cause)
    return dict(zip(quantities, numbers, strict=True))
