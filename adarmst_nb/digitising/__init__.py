"""From a Kaplan-Meier figure in a PDF, an SVG or a picture to its curves and its risk table."""
