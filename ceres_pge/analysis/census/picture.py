"""The picture of a census (the extra `maps`)."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ceres_pge.ancillary import surfmap
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.publish import publish, writing

GLOBE = (-180, 180, -90, 90)
LINE_STYLES = ("-", "--", "-.", ":")


def draw_census(
    path: Path,
    title: str,
    amounts: Fields,
    zonal: Fields,
    table: tuple[Sequence[str], Sequence[str], Array] | None,
) -> None:
    """Draw maps of cloud amount (0-1), their zonal means and any table of types, as a PNG.

    `amounts` are by day and by night, and perhaps of high cloud and of cirrus.
    """
    columns = len(amounts) // 2
    figure = Figure(figsize=(3.5 + 7.5 * columns, 7.6))
    figure.suptitle(title)
    margins = {"left": 0.04, "right": 0.98, "top": 0.91, "bottom": 0.06}
    grid = figure.add_gridspec(
        2, columns + 1, width_ratios=(*[3] * columns, 1), wspace=0.3, hspace=0.28, **margins
    )
    profile = figure.add_subplot(grid[0, -1], title="Zonal mean", xlim=(0, 1), ylim=GLOBE[2:])
    for number, (name, amount) in enumerate(amounts.items()):
        label, place = name.replace("_", " "), grid[number % 2, number // 2]
        axes = figure.add_subplot(place, title=label.capitalize(), facecolor="0.88")
        image = axes.imshow(amount, origin="lower", extent=GLOBE, vmin=0, vmax=1, cmap="cividis")
        axes.contour(_water(), [50], extent=GLOBE, colors="k", linewidths=0.3)
        figure.colorbar(image, ax=axes, fraction=0.025, pad=0.02)
        profile.plot(zonal[name], np.arange(-89.5, 90), LINE_STYLES[number], label=label)
    profile.legend()
    if table:
        levels, opacities, shares = table
        axes = figure.add_subplot(grid[1, -1], title="Share of all observations, %")
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=2 * shares.max() + 1e-9)
        axes.set(xticks=range(3), xticklabels=opacities, yticks=range(3), yticklabels=levels)
        for (row, column), share in np.ndenumerate(shares):
            axes.text(column, row, f"{100 * share:.1f}", ha="center", va="center")
    with publish(path) as draft, writing(draft):
        figure.savefig(draft, format="png", dpi=110)


@cache
def _water() -> Array:
    return surfmap.built_in_map("water_percent")[::4, ::4]
