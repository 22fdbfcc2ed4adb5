"""An analysis in plain words and in tables."""

from collections.abc import Iterator

from streamdenoise.tools.analyze import (
    COARSE_GRAIN,
    FAINT_SIGMA,
    FEW_SPECKS,
    HEAVY_SIGMA,
    Analysis,
    PlaneReport,
)

_MODERATE_SIGMA = 4
_FINE_GRAIN = 1.3
_UNEVEN = 1.5  # the ratio of levels from which a dependence on brightness is worth a word
_NOTABLE = 1.2  # the same, for colour and place
_LINGERING, _PLAIN_COLUMNS = 0.2, 0.3

_LEGEND = """\
Noise is a standard deviation on the 0-255 scale. Grain is in samples; 1 is the finest.
Lasting is its correlation from one frame to the next.
SNR is std(signal) / std(noise), and its dB are 20 log10 of that."""


def findings(analysis: Analysis) -> list[str]:
    planes = [plane.times(analysis.stretch) for plane in analysis.planes]
    worst = max(planes, key=lambda plane: plane.sigma)
    specks = max(plane.speck_share for plane in planes)
    sentences = [*_samples(analysis), _level(worst, several=len(planes) > 1)]
    if worst.sigma >= FAINT_SIGMA:
        sentences += [_grain(worst), _dependence_on_brightness(worst), *_other_dependence(worst)]
        sentences.append(_correlation(worst) if analysis.frames > 1 else "")
    if (columns := max(plane.column_sigma for plane in planes)) >= _PLAIN_COLUMNS:
        sentences.append(f"The sensor's columns differ by {columns:.1f} levels, in every frame.")
    if specks < FEW_SPECKS:
        sentences.append("There are next to no specks.")
    else:
        sentences.append(f"About 1 pixel in {1 / specks:,.0f} is a speck.")
    return [sentence for sentence in sentences if sentence]


def _samples(analysis: Analysis) -> Iterator[str]:
    if analysis.mosaic:
        yield "This is a Bayer mosaic saved as grey. It is measured and filtered colour by colour."
    if analysis.stretch > 1:
        yield (
            f"The samples use 1 part in {analysis.stretch:.0f} of their range. "
            "They are filtered at that scale, and the levels here are on it."
        )


def _level(plane: PlaneReport, *, several: bool) -> str:
    words = {HEAVY_SIGMA: "heavy", _MODERATE_SIGMA: "moderate", FAINT_SIGMA: "light", 0: "faint"}
    word = next(word for least, word in words.items() if plane.sigma >= least)
    part = {"Y": "brightness", "R": "red", "G": "green", "B": "blue"}.get(plane.name, "colour")
    where = f", and strongest in the {part}" if several and plane.sigma else ""
    return f"The noise is {word}{where}: about {plane.sigma:.1f} levels in 255."


def _grain(plane: PlaneReport) -> str:
    if plane.grain < _FINE_GRAIN:
        return "Its grain is fine: each pixel is off by itself."
    word = "coarse" if plane.grain >= COARSE_GRAIN else "soft"
    return f"Its grain is {word}, in blobs about {plane.grain:.1f} samples wide."


def _dependence_on_brightness(plane: PlaneReport) -> str:
    if len(plane.by_brightness) < 2:
        return ""
    least, *_, most = sorted(plane.by_brightness, key=lambda level: level.sigma)
    if most.sigma <= _UNEVEN * least.sigma:
        return "It is much the same in dark and bright areas."
    tones = ("shadows", "mid-tones", "highlights")[most.brightness * 3 // 256]
    return f"It varies with the light, from {least.sigma:.1f} to {most.sigma:.1f} in the {tones}."


def _other_dependence(plane: PlaneReport) -> Iterator[str]:
    if plane.colour_ratio >= _NOTABLE:
        yield f"In some colours it is {plane.colour_ratio:.1f} times as strong as in grey."
    if plane.corner_ratio >= _NOTABLE:
        yield f"In the corners it is {plane.corner_ratio:.1f} times as strong as in the middle."


def _correlation(plane: PlaneReport) -> str:
    if plane.lasting < _LINGERING:
        return "It is new in every frame."
    share = f"{plane.lasting:.0%}"
    return f"About {share} of it lasts into the next frame, as after a camera's filter or a codec."


def figure_tables(analysis: Analysis) -> str:
    figures = [_row("Plane", ["Noise", "Grain", "Lasting", "Specks", "SNR", "SNR dB"])]
    brightnesses = sorted({b.brightness for plane in analysis.planes for b in plane.by_brightness})
    levels = ["Noise by brightness:", _row("Plane", [str(each) for each in brightnesses])]
    for plane in (plane.times(analysis.stretch) for plane in analysis.planes):
        lasting = f"{plane.lasting:.0%}" if analysis.frames > 1 else None
        cells = [
            plane.sigma,
            plane.grain,
            lasting,
            f"{plane.speck_share:.2%}",
            plane.snr,
            plane.snr_db,
        ]
        figures.append(_row(plane.name, cells))
        sigmas = {level.brightness: level.sigma for level in plane.by_brightness}
        levels.append(_row(plane.name, [sigmas.get(each) for each in brightnesses]))
    tables = [figures, levels] if brightnesses else [figures]
    return "\n\n".join([*("\n".join(table) for table in tables), _LEGEND])


def _row(name: str, cells: list) -> str:
    texts = ("-" if c is None else c if isinstance(c, str) else f"{c:.1f}" for c in cells)
    return f"{name:5}" + "".join(f"{text:>8}" for text in texts)
