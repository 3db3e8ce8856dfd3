"""Write labels in Audacity's format, which `loader/labels.py` reads."""

from collections.abc import Iterable

from organtool.loader.labels import Label


def label_bytes(labels: Iterable[Label]) -> bytes:
    """The content of a label file. Six decimals keep every frame apart, up to the highest rate."""
    return "".join(f"{label.start_s:.6f}\t{label.stop_s:.6f}\t{label.text}\n" for label in labels).encode()
