"""The sections of the validation report."""

from adarmst_nb.text.validation import answer as answer
from adarmst_nb.text.validation import tables as tables
