"""Simulated trials as matplotlib draws them, in every style. The benchmark shares it."""

import io
from dataclasses import dataclass, replace
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from reconstruction.figures import Arm, draw_trial

import adarmst_nb as ada
from adarmst_nb.inference.kaplan_meier import kaplan_meier, survival_at

PALETTES = (
    ("#1f77b4", "#ff7f0e", "#2ca02c"),
    ("#F8766D", "#00BFC4", "#7CAE00"),
    ("#0072B5", "#BC3C29", "#20854E"),
    ("#00468B", "#ED0000", "#42B540"),
    ("#374E55", "#DF8F44", "#00A1D5"),
    ("#0073C2", "#EFC000", "#868686"),
    ("black", "red", "blue"),
    ("#1a476f", "#90353b", "#55752f"),
    ("#7b3294", "#008837", "#e66101"),
    ("black", "#999999", "#0072B2"),
    ("black", "black", "black"),
)
NAMES = (
    ("Placebo", "Drug", "Low dose"),
    ("Control", "Treatment", "Combination"),
    ("Chemotherapy", "Antibody + chemotherapy", "Antibody"),
    ("Arm A", "Arm B", "Arm C"),
    ("Standard care", "Drug 10 mg", "Drug 20 mg"),
)
#: All come with matplotlib.
FONTS = ("DejaVu Sans", "DejaVu Serif", "STIXGeneral", "DejaVu Sans Mono", "cmss10", "cmr10")


@dataclass(frozen=True)
class Style:
    kind: str = "pdf"  # or "svg", "png", "jpg", or "scan" for a picture in a PDF
    size: tuple = (6.5, 5.2)
    dpi: int = 130
    quality: int = 85
    font: str = "DejaVu Sans"
    font_size: float = 10
    names: tuple = NAMES[0]
    colours: tuple = PALETTES[0]
    dashes: tuple = ("-", "-", "-")
    width: float = 1.5
    bands: str = ""  # or "filled", or "lines"
    marks: str = "+"
    grid: bool = False
    frame: bool = False
    guides: bool = False
    margin: float = 0.03
    legend: str = "inside"  # or "above", or "labels" on the curves
    table: str = "plain"  # or "coloured", "reversed", "brackets", or "" for none
    step: float = 6
    end: float = 48
    percent: bool = False
    rising: bool = False
    outlined_text: bool = False


def random_style(rng):
    def pick(options, p=None):
        return options[rng.choice(len(options), p=p)]

    colours = (*rng.permutation(pick(PALETTES)[:2]), "#6a3d9a")
    is_dashed = colours[0] == colours[1] or rng.random() < 0.25
    width = rng.uniform(5, 8.5)
    return Style(
        kind=pick(("pdf", "svg", "png", "jpg", "scan"), (0.2, 0.1, 0.3, 0.3, 0.1)),
        size=(width, width * rng.uniform(0.65, 0.95)),
        dpi=int(rng.uniform(90, 220)),
        quality=int(rng.uniform(50, 95)),
        font=pick(FONTS),
        font_size=rng.uniform(8, 12),
        names=pick(NAMES),
        colours=colours,
        dashes=(*rng.permutation(["-", pick(("--", ":", "-."))]), "-") if is_dashed else ("-",) * 3,
        width=rng.uniform(0.8, 2.4),
        bands=pick(("", "filled"), (0.65, 0.35)),
        marks=pick(("", "+", "|", "o"), (0.3, 0.3, 0.3, 0.1)),
        grid=rng.random() < 0.35,
        frame=rng.random() < 0.4,
        guides=rng.random() < 0.15,
        margin=pick((0, 0.03)),
        legend=pick(("inside", "above", "labels"), (0.6, 0.25, 0.15)),
        table=pick(("plain", "coloured", "reversed", "brackets")),
        step=pick((6, 8, 12)),
        end=pick((48, 48, 36)),
        percent=rng.random() < 0.5,
        rising=rng.random() < 0.2,
        outlined_text=rng.random() < 0.5,
    )


def at_risk(arm, times):
    return [int((arm.time >= time).sum()) for time in times]


def risk_times(style):
    return np.arange(0, style.end + 1, style.step)


def draw_panel(axes, arms, style):
    """One panel, with its legend and its risk table."""
    whole, times = 100 if style.percent else 1, risk_times(style)

    def shown(survival):
        return whole * (1 - np.asarray(survival) if style.rising else np.asarray(survival))

    lowest, curves = 1, [kaplan_meier(*arm) for arm in arms]
    for arm, curve, name, colour, dashes in zip(
        arms, curves, style.names, style.colours, style.dashes, strict=False
    ):
        x, y = np.append(0, curve.time), np.append(1, curve.survival)
        pen = {"color": colour, "drawstyle": "steps-post"}
        axes.plot(x, shown(y), linestyle=dashes, linewidth=style.width, label=name, **pen)
        shares = curve.events / (curve.at_risk * np.maximum(curve.at_risk - curve.events, 1))
        error = 1.96 * y * np.sqrt(np.append(0, shares.cumsum()))
        limits = [shown(np.clip(y + side * error, 0, 1)) for side in (-1, 1)]
        if style.bands == "filled":
            axes.fill_between(x, *limits, step="post", color=colour, alpha=0.2, linewidth=0)
        elif style.bands == "lines":
            for limit in limits:
                axes.plot(x, limit, linestyle="--", linewidth=0.6, **pen)
        if style.marks:
            censored = np.unique(arm.time[~arm.event])
            mark = {"color": colour, "markersize": 3 if style.marks == "o" else 6}
            axes.plot(censored, shown(survival_at(curve, censored)), style.marks, **mark)
        lowest = min(lowest, y[x <= style.end].min())
    top = whole * (min(1.35 * (1 - lowest), 1) if style.rising else 1)
    axes.set(
        xlim=(-style.margin * style.end, (1 + style.margin) * style.end),
        ylim=(-style.margin * top, 1.04 * top),
        xticks=times,
        xlabel="Time (months)",
        ylabel=("Cumulative incidence" if style.rising else "Survival") + " (%)" * style.percent,
    )
    axes.spines[["top", "right"]].set_visible(style.frame)
    if style.grid:
        axes.grid(color="0.88")
    if style.guides and not style.rising:
        axes.axhline(whole / 2, color="0.3", linestyle="--", linewidth=0.8)
    _name_curves(axes, curves, style, shown, top)
    rows = list(zip(arms, style.names, style.colours, strict=False)) if style.table else []
    for line, (arm, name, colour) in enumerate(rows[:: -1 if style.table == "reversed" else 1]):
        text = {"color": colour if style.table == "coloured" else "black", "va": "top"}
        text |= {"xycoords": ("data", "axes fraction"), "textcoords": "offset fontsize"}
        text |= {"annotation_clip": False, "size": 0.9 * style.font_size}
        down = -5.6 - 1.4 * line
        axes.annotate(name, (0, 0), (-3.2, down), ha="right", **text)
        for time, count in zip(times, at_risk(arm, times), strict=True):
            censored = f" ({(~arm.event & (arm.time < time)).sum()})"
            is_roomy = style.table == "brackets" and len(times) < 6
            axes.annotate(
                f"{count}{censored * is_roomy}", (time, 0), (0, down), ha="center", **text
            )
        if not line:
            axes.annotate("No. at risk", (0, 0), (-3.2, -4.2), ha="right", **text | {"color": "k"})


def _name_curves(axes, curves, style, shown, top):
    at = 0.7 * style.end
    heights = np.array([shown(survival_at(curve, [0.85 * at, 1.15 * at])) for curve in curves])
    if style.legend == "labels" and len(curves) == 2:
        upper = heights.sum(axis=1).argmax()
        for i, name in enumerate(style.names[:2]):
            height = heights[i].max() + 0.03 * top if i == upper else heights[i].min() - 0.03 * top
            side = "bottom" if i == upper else "top"
            axes.text(at, height, name, ha="center", va=side, color=style.colours[i])
    elif style.legend == "above":
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    else:
        is_high = heights.min() > 0.4 * top
        corner = "upper left" if style.rising else "lower left" if is_high else "upper right"
        axes.legend(loc=corner, frameon=style.frame)


def settings_for(style):
    return mpl.rc_context(
        {
            "font.family": style.font,
            "font.size": style.font_size,
            "axes.unicode_minus": False,
            "axes.formatter.use_mathtext": style.font == "cmr10",
            "text.parse_math": style.font == "cmr10",
            "svg.fonttype": "path" if style.outlined_text else "none",
            "pdf.fonttype": 3 if style.outlined_text else 42,
        }
    )


def draw_figure(folder, arms, style=None, **changes):
    """The path of a file with one panel."""
    style = replace(style or Style(), **changes)
    path = folder / f"figure.{'pdf' if style.kind == 'scan' else style.kind}"
    with settings_for(style):
        figure = Figure(figsize=(style.size[0], 0.8 * style.size[1]))
        draw_panel(figure.subplots(), arms, style)
        if style.kind in ("pdf", "svg"):
            figure.savefig(path, bbox_inches="tight")
        else:
            figure.savefig(drawn := io.BytesIO(), dpi=style.dpi, bbox_inches="tight")
            picture = Image.open(drawn).convert("RGB")
            picture.save(path, quality=style.quality, resolution=style.dpi)
    return path


def random_figure(folder, seed):
    """The path of a random figure, its arms and its style."""
    rng = np.random.default_rng(seed)
    arms = draw_trial(rng, int(np.exp(rng.uniform(np.log(40), np.log(600)))))
    style = random_style(rng)
    return draw_figure(folder, arms, style), arms, style


class Errors(NamedTuple):
    #: Each curve's root mean squared error.
    curves: tuple
    #: The larger of their mean absolute errors, which a tall step one pixel out hardly moves.
    height: float
    #: The error of the RMST difference, in standard errors.
    difference: float
    events: tuple
    are_tables_exact: bool


def errors_of(reconstruction, arms, end=np.inf):
    """How far a reconstruction is from the true arms, up to the end of its shorter curve."""
    ours = list(reconstruction.arms.values())
    tau = min(end, *(arm.time.max() for arm in (*arms, *ours)))
    times = (np.arange(2000) + 0.5) / 2000 * tau
    gaps = [
        survival_at(own.curve, times) - survival_at(kaplan_meier(*arm), times)
        for own, arm in zip(ours, arms, strict=True)
    ]
    time, event = map(np.concatenate, zip(*arms, strict=True))
    trial = ada.Trial(time, event, np.repeat([0, 1], [len(arm.time) for arm in arms]))
    error = ada.rmst_test(trial, tau, test="standard").standard_error
    pairs = list(zip(ours, arms, strict=True))
    return Errors(
        tuple(np.sqrt(np.mean(gap**2)) for gap in gaps),
        max(np.abs(gap).mean() for gap in gaps),
        abs(np.mean(gaps[1] - gaps[0])) * tau / error,
        tuple(int(own.event.sum() - (arm.event & (arm.time <= end)).sum()) for own, arm in pairs),
        all(list(own.published.at_risk) == at_risk(arm, own.published.times) for own, arm in pairs),
    )


def arms_in(frame, names):
    own = [frame[frame["arm"].astype(str) == name] for name in names]
    return [Arm(each["time"].to_numpy(float), each["event"].to_numpy(bool)) for each in own]
