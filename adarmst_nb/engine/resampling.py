"""The optimum in each of many random samples."""

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.draws import Stream, draw_sample, empty_sample
from adarmst_nb.engine.fit import fit_sample
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.optimum import Objective, Optimum, empty_scratch, maximise
from adarmst_nb.engine.scan import empty_pieces
from adarmst_nb.engine.source import Draws


def optima(draws: Draws, objective: Objective, grid: Floats) -> dict[str, Floats]:
    """The follow-up limit and the `Optimum` of each draw."""
    fields = ("limit", *Optimum._fields)
    rows = draws.statistics(_fill_optima, len(fields), objective, grid)
    return dict(zip(fields, rows.T, strict=True))


@kernel
def _fill_optima(
    stream: Stream, first: int, rows: Floats, objective: Objective, grid: Floats
) -> None:
    layout = stream.layout
    sample, pieces = empty_sample(layout), empty_pieces(layout)
    scratch = empty_scratch(pieces)
    for i in range(len(rows)):
        draw_sample(stream, first + i, sample)
        limit = fit_sample(layout, sample.patients, sample.cells, sample.counts, pieces)
        best = maximise(layout.knots, pieces, limit, objective, grid, scratch)
        rows[i, 0] = limit
        for field, value in enumerate(best):
            rows[i, 1 + field] = value
