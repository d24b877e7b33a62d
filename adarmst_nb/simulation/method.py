"""A method as a simulation runs it: a name, a label and its options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.results import plain
from adarmst_nb.methods.registry import PROCEDURES

_CALIBRATED = "_calibrated"
#: The paper's methods, in its order.
PAPER_METHODS = ("ct", "dt", "hulc", "rmst", "logrank", "maxcombo", "hctu", "oracle")
NAMES = (*PROCEDURES, "ct_calibrated", "dt_calibrated", "oracle")
# These belong to the study as a whole.
_NOT_OPTIONS = {"rng", "workers", "precision"}


@dataclass(frozen=True, init=False)
class Method:
    """A method with options of its own, for `simulate` and `sample_size`.

    Parameters
    ----------
    name : str
        "ct", "dt", "ct_calibrated", "dt_calibrated", "hulc", "rmst", "logrank", "maxcombo",
        "hctu", "cox" or "oracle", which is the fixed analysis at the true best tau.
    label : str, optional
        Its name in the results. By default, the name with the options.
    **options
        Those of the method's function. ``adjusted=False`` ignores strata and covariates.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.Method("dt_calibrated", grid=4).label
    'dt_calibrated(grid=4)'
    """

    name: str
    label: str
    options: Mapping[str, Any]

    def __init__(self, name: str, label: str | None = None, **options: Any) -> None:
        checks.choice("method", name, NAMES)
        shown = ", ".join(f"{key}={value}" for key, value in options.items())
        default = f"{name}({shown})" if options else name
        vars(self).update(name=name, label=str(label or default), options=options)
        for option in options:
            if option not in self.takes:
                raise InputError(
                    f"The method {name} does not use {option}=. It takes {listing(self.takes)}."
                )

    @property
    def procedure(self) -> str:
        """Its key in the registry."""
        return "rmst" if self.name == "oracle" else self.name.removesuffix(_CALIBRATED)

    @property
    def is_calibrated(self) -> bool:
        return self.name.endswith(_CALIBRATED)

    @property
    def takes(self) -> list[str]:
        unused = {"n_resamples" if self.is_calibrated else "n_calibrations", *_NOT_OPTIONS}
        own = [name for name in PROCEDURES[self.procedure].options if name not in unused]
        if self.name == "oracle":
            own[own.index("tau")] = "tau_range"
        return [*own, "adjusted"]

    def to_dict(self) -> dict[str, Any]:
        return plain({"name": self.name, "label": self.label, **self.options})


MethodLike: TypeAlias = str | Method | Mapping[str, Any]
Methods: TypeAlias = MethodLike | Sequence[MethodLike]


def method_of(description: MethodLike) -> Method:
    if isinstance(description, Mapping):
        if "name" not in description:
            raise InputError("A method with options needs its name, as in {name: dt, grid: 4}.")
        return Method(**{str(key): value for key, value in description.items()})
    return description if isinstance(description, Method) else Method(description)


def methods_of(descriptions: Methods) -> list[Method]:
    listed: Any = descriptions if isinstance(descriptions, list | tuple) else [descriptions]
    methods = [method_of(description) for description in listed]
    checks.distinct("method", [method.label for method in methods], "Give each its own label.")
    return methods
