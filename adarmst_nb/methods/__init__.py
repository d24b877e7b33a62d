"""The methods, one file each, and the list by which everything else knows them."""

from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.methods.hctu import BestOfSeveralTaus
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.maxcombo import MaxCombo
from adarmst_nb.methods.mwlr import ModestLogrank
from adarmst_nb.methods.oracle import Oracle
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

#: In the order of the table.
PROCEDURES: dict[str, type[Procedure]] = {
    procedure.name: procedure
    for procedure in (
        ContinuousTau,
        GridTau,
        ConvexHull,
        FixedRmst,
        BestOfSeveralTaus,
        Logrank,
        MaxCombo,
        Cox,
        ModestLogrank,
        AdaptiveWindow,
    )
}
#: These need the truth, which only a simulation knows.
IN_STUDIES_ONLY: dict[str, type[Procedure]] = {"oracle": Oracle}
DEFAULT_METHOD = AdaptiveWindow.name
