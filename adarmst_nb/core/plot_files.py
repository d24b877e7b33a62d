"""A report's plots as PNG and PDF. They may be unblinded, so they stay in memory until written."""

from typing import TypeAlias

#: The content of each file, by the address in its plot's `<img>` and then by its ending.
PlotFiles: TypeAlias = dict[str, dict[str, bytes]]

#: The environment variable by which a report asks its notebook for them.
WITH_PLOT_FILES = "ADARMST_PLOT_FILES"
DOTS_PER_INCH = 300
#: Those that this process has drawn.
DRAWN: PlotFiles = {}


#: The environment variable by which a report asks its notebook for narrow plots too. Set to
#: nothing beforehand, it saves the time that they take.
FOR_PHONES = "ADARMST_PHONE_PLOTS"
