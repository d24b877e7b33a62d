"""The computations behind the study reports, and the checks of an installation."""
