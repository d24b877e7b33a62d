"""From settings, and perhaps a plan, to an analysis and its verdict."""

# The notebooks that release dfe3f50 copied into users' folders import this name.
from adarmst_nb.analysis.analyze import trial_from as trial_from
