"""Linearizing real LCDs, with and without noise; and the by-eye run on simulated observers."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import norm

import napari_tonescale as ts
from benchmarks.measuring import row, table
from napari_tonescale.display.judging import metrics
from napari_tonescale.display.measuring import by_eye
from napari_tonescale.display.measuring.unread import NO_BOUND
from napari_tonescale.display.tables import palette


def true_luminances(display, rows):
    places = {tuple(rgb): place for place, rgb in enumerate(palette.near_grays(255).tolist())}
    return display.near_grays[[places[tuple(rgb)] for rgb in rows.tolist()]] + display.ambient


def true_lum(display, result):
    """Of the mean light, by readings of the same panel that the table has not seen."""
    if not result.is_dithered:
        return metrics.lum(true_luminances(display, result.table))
    return metrics.lum(np.interp(result.table[:, 0], range(256), display.luminance))


def judged(name, pairs):
    """A row for pairs of what was read and what is true."""
    results = []
    for read, truth in pairs:
        fitted = [read.linearize(palette=one) for one in ("gray", "full", "dither")]
        lums = [true_lum(truth, one) for one in fitted]
        most = fitted[-1].assess().lum_range[1]
        results.append([truth.assess().lum, *lums, most])
    *medians, promised = np.median(results, axis=0)
    held = np.mean([dithered <= most for *_, dithered, most in results])
    promise = "none" if promised >= NO_BOUND else f"{promised:.2f}"
    row(name, *(f"{lum:.2f}" for lum in medians), promise, f"{held:.0%}")


def chosen_levels(luminances, count):
    levels = []
    while len(levels) < count:
        levels.append(ts.next_level(levels, luminances[levels]))
    return levels


def unseen(displays, folder):
    table("Fitted to", "No table", "gray", "full", "dither", "Promised for dither", "Promise held")
    firsts = sorted(folder.glob("remeasured/*_a.txt"))
    twice = [[ts.read_display(p, 0.1) for p in (a, a.with_stem(a.stem[:-1] + "b"))] for a in firsts]
    judged(f"Another measurement ({len(twice)} other panels)", twice)
    random = np.random.default_rng(0)
    runs = [(256, "equally spaced", noise) for noise in (0.001, 0.005, 0.01)]
    runs += [(52, "chosen", 0), (32, "chosen", 0), (32, "chosen", 0.005)]
    runs += [(52, "equally spaced", 0), (18, "equally spaced", 0)]
    for count, spacing, noise in runs:
        pairs = []
        for truth in displays * (3 if noise else 1):
            read = truth.emitted * random.normal(1, noise, 256)
            levels = np.linspace(0, 255, count).astype(int)
            if spacing == "chosen":
                levels = chosen_levels(read, count)
            pairs.append((ts.Display.from_readings(levels, read[levels], ambient=0.1), truth))
        name = "All 256 grays" if count == 256 else f"{count} {spacing} levels"
        judged(name + f", {100 * noise:g} % noise" * bool(noise), pairs)


def observers():
    """Their psychometric function is log-normal, unlike the Weibull that the staircase assumes."""
    table(
        "Simulated observer, 200 runs",
        "Bias",
        "Median error",
        "90th percentile",
        "Median PDR error",
    )
    thresholds = dict(zip(by_eye.LEVELS, (3.0, 1.2, 0.5, 0.3, 0.6, 1.5), strict=True))
    truth = ts.JndCurve(
        levels=(0, *thresholds, 255), jnds=np.pad(list(thresholds.values()), 1, "edge").tolist()
    )
    for name, spread, lapses in (("attentive", 0.4, 0.02), ("shallow, 8 % lapses", 0.7, 0.08)):
        random, curves = np.random.default_rng(0), []
        for seed in range(200):
            staircase = by_eye.Staircase(seed + 1)
            while trial := staircase.trial:
                threshold = np.interp(trial.level, truth.levels, truth.jnds)
                chance = (1 - lapses) * norm.cdf(
                    np.log(trial.increment / threshold) / spread + 0.337
                )
                staircase.answer(
                    trial.place if random.random() < chance else random.choice(by_eye.PLACES)
                )
            curves.append(staircase.curve())
        errors = np.array([curve.jnds[1:-1] for curve in curves]) / truth.jnds[1:-1] - 1
        pdr = np.median([abs(curve.pdr / truth.pdr - 1) for curve in curves])
        row(
            name,
            f"{np.median(errors):+.0%}",
            *(f"{e:.0%}" for e in np.percentile(np.abs(errors), [50, 90])),
            f"{pdr:.0%}",
        )


def without_a_meter(displays):
    """Each panel is seen by four simulated people, each in a room of their own."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.observer import LEVELS, Person

    def run_by_eye(person, seed):
        with warnings.catch_warnings(action="ignore"):
            result = person.sit_through(ts.EyeRun(seed)).display().linearize(palette="dither")
        return result.table[:, 1], result.assess().contrast_range[1]

    typical = ts.Display.typical().linearize(palette="dither").table[:, 1]
    ways = {
        "None": (lambda *_: (LEVELS, np.nan), {}),
        "A typical LCD": (lambda *_: (typical, np.nan), {}),
        "By eye": (run_by_eye, {}),
        "By eye, careless": (run_by_eye, {"scatter": 0.12, "lapses": 0.1}),
    }
    table("Table", "Worst error of contrast", "LUM", "Made worse", "Promised", "Promise held")
    for name, (way, manner) in ways.items():
        rows = []
        for seed, display in enumerate(displays * 4):
            person = Person(np.maximum.accumulate(display.emitted), seed, **manner)
            levels, promised = way(person, seed)
            error = person.worst_error(levels)
            lum = metrics.lum(person.light_of(levels))
            rows.append((error, lum, promised, error > person.worst_error(), error <= promised))
        error, lum, promised = np.median(rows, axis=0)[:3]
        worse, held = np.mean(rows, axis=0)[3:]
        promise = ("", "") if np.isnan(promised) else (f"{promised:.0%}", f"{held:.0%}")
        row(name, f"{error:.0%}", f"{lum:.2f}", f"{worse:.0%}", *promise)


def hemminger(displays):
    """Table 1 of Hemminger and Blume: the nearest luminance, judged on the readings themselves."""
    table("Panel", "No table", "256 of 256", "200 of 256", "256 of 1024")
    settings = ({}, {"levels": 200}, {"driving_levels": 1024})
    rows = []
    for display in displays:
        tables = [display.linearize("nearest", noise=0, **one) for one in settings]
        rows.append([display.assess().lum, *(metrics.lum(one.luminance) for one in tables)])
        row(display.name, *(f"{lum:.2f}" for lum in rows[-1]))
    row("Median", *(f"{lum:.2f}" for lum in np.median(rows, axis=0)))


def main():
    if folder := os.environ.get("TONESCALE_TEST_DATA"):
        displays = [
            ts.read_display(path, 0.1) for path in sorted(Path(folder).glob("displays/uLR*"))
        ]
        unseen(displays, Path(folder))
        without_a_meter(displays)
        hemminger(displays)
    else:
        print("\nReal LCDs are skipped: TONESCALE_TEST_DATA is not set.")
    observers()
