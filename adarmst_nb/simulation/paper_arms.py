"""The hazards of the paper's scenarios, and the search that it uses in them."""

from adarmst_nb.simulation.distributions import PiecewiseExponential

PAPER_RANGE, PAPER_GRID = (0.2, 4.2), 10
#: The treatment arm's rates and change points, in years, and the scenario in words.
_TREATMENTS: dict[str, tuple[list[float], list[float], str]] = {
    "null": ([1], [0], "no effect"),
    "ph": ([0.75], [0], "proportional hazards"),
    "early": ([0.65, 1], [0, 0.5], "early effect"),
    "tran": ([0.5, 1.5, 1], [0, 0.6, 1.2], "transient effect"),
    "cs": ([0.5, 1.4], [0, 0.5], "crossing survival"),
    "msep": ([0.5, 1.1], [0, 0.5], "middle separation"),
    "delay_1": ([1, 0.7], [0, 0.2], "short delay"),
    "delay_2": ([1, 0.7], [0, 0.4], "long delay"),
    "delaycon": ([1, 0.7, 1.2], [0, 0.2, 1], "delay, converging"),
}
PAPER_ARMS = {
    name: (PiecewiseExponential([1]), PiecewiseExponential(rates, points))
    for name, (rates, points, _) in _TREATMENTS.items()
}
MEANINGS = {name: words for name, (_, _, words) in _TREATMENTS.items()}
