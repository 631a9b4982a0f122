"""The plot of true error against total shots."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

IMAGE = Path(__file__).resolve().parents[2] / "docs" / "images" / "vqe.png"
OURS = "#1f66b0"
COLOURS = ("#c8452f", "#e0a030", "#3f9b5a", "#8e62b5", "#606060", "#d878b0")
LINES = {"joint": ("-", "with joint measurement"), "grouping": (":", "with grouping")}


def draw(panels):
    """``panels`` is {title: (our curve, {(peer, measurement): curve})}, of (shots, error) rows."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    grid = figure.subplots(2, 4, sharex=True, sharey=True)
    for axes, (title, (ours, peers)) in zip(grid.flat, panels.items(), strict=False):
        colours = dict(zip(dict.fromkeys(peer for peer, _ in peers), COLOURS, strict=False))
        for (peer, measurement), curve in peers.items():
            style = LINES[measurement][0]
            axes.plot(curve[:, 0], 1000 * curve[:, 1], style, color=colours[peer], linewidth=1.2)
        axes.plot(ours[:, 0], 1000 * ours[:, 1], color=OURS, linewidth=3.2)
        axes.axhline(1.6, color="k", linewidth=0.7, linestyle="--")
        axes.set(title=title, xscale="log", yscale="log", xlim=(1e3, 1e10), ylim=(0.4, 400))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    handles = [Line2D([], [], color=OURS, linewidth=3.2, label="minimize")]
    handles += [Line2D([], [], color=colour, label=peer) for peer, colour in colours.items()]
    handles += [Line2D([], [], color="k", ls=style, label=name) for style, name in LINES.values()]
    figure.legend(handles=handles, loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("total shots of the whole VQE (the dashed line is chemical accuracy, 1.6 mHa)")
    figure.supylabel("true energy above the ansatz's minimum (mHa)")
    figure.savefig(IMAGE, dpi=100)
