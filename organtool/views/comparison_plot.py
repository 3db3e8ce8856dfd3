"""The figure of `organtool compare`."""

from pathlib import Path
from typing import Any

from organtool.measures.scores import METHOD_LABELS, ZONES
from organtool.views.drawing import BLUE, GREY, figure, label

_PANELS = {
    "dip_percent": "dip (% of loudness)",
    "click_percent": "click (% of loudness)",
    "stray_ms": "stray from the recording (ms)",
    "mismatch_db": "mean mismatch (dB)",
}


def write_comparison_plot(result: dict[str, Any], path: Path) -> None:
    with figure(path, 13, 5.5) as drawn:
        drawn.set_layout_engine("constrained")
        drawn.suptitle(f"{label(result['name'])}: lower is better", weight="bold", size=12)
        for row, zone in zip(drawn.subplots(len(ZONES), len(_PANELS), sharey=True), ZONES, strict=True):
            methods = list(result[zone])[::-1]
            colours = [BLUE if name == "organtool" else GREY for name in methods]
            row[0].set_title(f"Key-offs in the {zone}")
            for axes, (key, title) in zip(row, _PANELS.items(), strict=True):
                bars = axes.barh(
                    [METHOD_LABELS.get(name, name) for name in methods],
                    [result[zone][name][key] for name in methods],
                    color=colours,
                )
                axes.bar_label(bars, fmt="%.1f", padding=3)
                axes.set_xlabel(title)
                axes.margins(x=0.18)
