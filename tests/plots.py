"""What a plot shows, read from its figure."""

from matplotlib.text import Text


def texts_of(figure):
    figure.draw_without_rendering()
    return [each for each in figure.findobj(Text) if each.get_visible() and each.get_text()]


def counts_under(axes):
    """The risk table: by time, and then for each arm, the count in each row."""
    cells = axes.artists[0].get_children()
    rows = cells[1].get_text().split("\n")
    table = {}
    for cell in cells:
        if cell.xycoords[0] == "data":
            counts = map(int, cell.get_text().replace(",", "").split())
            table.setdefault(cell.xy[0], []).append(dict(zip(rows, counts, strict=True)))
    return table
