"""The widths at half height are those that the formulas give."""

import numpy as np
import pytest

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.peaks import Landscape
from sllb_hpc.tables.curves import Curve

BELL = 2 * np.sqrt(np.log(2))
SPIKE = Curve(np.linspace(0, 2, 200_001), 5.0 * (np.arange(200_001) == 76_543))


def narrowest(text):
    box = {"t": (0, 2), "x": (0, 1), "y": (0, 1), "z": (0, 1)}
    peaks = sorted(Landscape(validated(text).root, box, {"spike": SPIKE}).peaks(), key=lambda peak: -peak.width)
    return {peak.axis: peak for peak in peaks}


@pytest.mark.parametrize(
    ("text", "axis", "width", "middle"),
    [
        ("100*(t > 1)*(t < 1.01)", "t", 0.01, 1.005),
        ("300 - 20*exp(-((t - 0.4)/1e-7)**2)", "t", BELL * 1e-7, 0.4),
        ("1000*exp(-t/1e-4)", "t", 2e-4 * np.log(2), 0),
        ("cos(4096*pi*x)", "x", 1 / 4096, None),
        ("spike(t)", "t", 1e-5, 0.76543),
        ("min(t, 1)*exp(-((x - 0.3)/0.004)**2)", "x", BELL * 0.004, 0.3),
        ("exp(-((x + 0.1 - 0.6*t)**2 + (y - 0.5)**2)/1e-4)", "t", BELL * 0.01 / 0.6, None),
        ("(x - 0.5)**2 + (y - 0.5)**2 < 0.09", "y", 0.6, 0.5),
        ("(x - 0.31)**2 + (y - 0.57)**2 + (z - 0.2)**2 < 1e-8", "z", 2e-4, 0.2),
        ("sin(t) + (1 < t < 1.000001)*(0.3 < x < 0.31)", "t", 1e-6, 1),
        ("(x - 0.5)**2 + (y - 0.5)**2 < 0.04 or (x - 0.1)**2 + (y - 0.13)**2 < 1e-6", "x", 2e-3, 0.1),
    ],
)
def test_the_narrowest_peak_is_found(text, axis, width, middle):
    peak = narrowest(text)[axis]
    assert peak.width == pytest.approx(width, rel=0.02)
    assert middle is None or peak.place[axis] == pytest.approx(middle, abs=width / 2)


@pytest.mark.parametrize(
    "text",
    [
        "t == 1",
        "min(t/1e-4, 1)",
        "tanh((x - 0.5)/1e-4)",
        "sin(x)/x",
        "sin(x)**2 + cos(x)**2",
        "x < t",
        "(x - 0.5)/sqrt((x - 0.5)**2 + (y - 0.5)**2)",
        "sin(4*atan2(y - 0.47, x - 0.53))",
        "300 + 0.01*sin(1000*t)",
        "log(x - 5) + y",
    ],
)
def test_fronts_vortices_and_faint_ripples_are_nothing_narrow(text):
    assert min((peak.width for peak in narrowest(text).values()), default=1) > 0.1
