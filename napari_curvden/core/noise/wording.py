"""Description of a noise model in plain words."""

import numpy as np

from napari_curvden.core.noise.law import Law

UNKNOWN = "The noise could not be estimated from so few known pixels. Give it as noise."
_WORTH_SAYING = 1.25  # the ratio of the largest standard deviation to the smallest
_GRAINY, _STREAKY = 0.2, 0.25  # correlations between neighbours, and their difference


def written(value: float) -> str:
    """Write three digits of a number, and no exponent unless it is extreme."""
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{float(f'{value:.3g}'):,.8f}".rstrip("0").rstrip(".")


def describe(law: Law) -> str:
    if not law.is_known:
        return UNKNOWN
    if not law.sigma:
        return "No noise was found."
    remarks = [*_of_spectrum(law), *_of_level(law)]
    for name, spread in zip(("row", "column"), law.stripes, strict=True):
        remarks += [f"Each {name} has an offset of about {written(spread)}."] * bool(spread)
    if max(law.repeats) > 1:
        remarks.append(f"The image was enlarged {max(law.repeats):.2g} times, by repeating pixels.")
    return " ".join([f"The noise is about {written(law.sigma)}.", *remarks])


def _of_spectrum(law: Law) -> list[str]:
    down, across = law.spectrum.correlation
    if abs(down - across) > _STREAKY:
        return [f"It is streaky along the {'rows' if across > down else 'columns'}."]
    return ["It is grainy: neighbouring pixels share it."] * (down + across > 2 * _GRAINY)


def _of_level(law: Law) -> list[str]:
    remarks = []
    if len(law.variance) > 1:
        dark, bright = np.sqrt(law.variance[[2, -3]])
        if max(dark, bright) > _WORTH_SAYING * min(dark, bright):
            remarks.append(
                f"It is {written(dark)} in the dark parts and {written(bright)} in the bright."
            )
    if law.place is not None:
        factors = law.place.factor(*(np.linspace(0.1, 0.9, 16) * size for size in law.place.whole))
        if (ratio := np.sqrt(factors.max() / factors.min())) > _WORTH_SAYING:
            remarks.append(f"It is {ratio:.2g} times as strong in some places as in others.")
    return remarks
