"""What every layer passes around: the trial, settings, results and errors."""
