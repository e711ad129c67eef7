import numpy as np
import pytest
from support import FILM, GRAIN, study

from sllb_hpc.levels.envelope import Envelope
from sllb_hpc.results.results import facts_of


@pytest.mark.slow
def test_a_history_keeps_the_top_of_a_pulse_of_one_step_and_the_range_over_the_mesh(run):
    temperature = "300 K + x*(1 K/nm) + 200 K*exp(-((t - 7.332 ps)/2 fs)**2)"
    keys = {"material.temperature": temperature, "time.end": "10 ps", "material.field": [0, 0, 1]}
    ((key, times, low, high, _),) = facts_of(run(study(FILM, keys, base=GRAIN), paths=1)).histories
    assert key == "material.temperature" and len(times) < 250 and (times[0], times[-1]) == (0, 1e-11)
    assert low == pytest.approx(300 + 200 * np.exp(-(((np.array(times) - 7.332e-12) / 2e-15) ** 2)))
    assert (max(low), max(high), min(high)) == pytest.approx((500, 520, 320))


def test_a_scan_keeps_each_different_history_once(run):
    keys = {"parameters": {"a": 1, "b": 1}, "model.field": [0, "b", "a*t"], "scan": {"a": [1, 2], "b": [1, 2]}}
    histories = facts_of(run(study(keys), paths=1)).histories
    assert [(each.key, each.high[-1], each.points) for each in histories] == [
        ("model.field[2]", 0.2, [0, 1]),
        ("model.field[2]", 0.4, [2, 3]),
    ]


@pytest.mark.parametrize("periods", [3, 20, 2000])
def test_a_wave_is_kept_to_a_lines_width_or_becomes_a_band(periods):
    times = np.linspace(0, 1, 100_001)
    wave = np.sin(2 * np.pi * periods * times)
    kept, low, high = Envelope(times, wave, wave).thinned()
    assert len(kept) <= 600
    if periods < 2000:
        assert low == high and np.abs(np.interp(times, kept, low) - wave).max() < 0.01
    else:
        assert max(low) < -0.99 and min(high) > 0.99 and (kept[0], kept[-1]) == (0, 1)
