"""Expressions with units, against numbers in SI that are worked out here."""

import math

import pint
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sllb_hpc.expressions.conversion import Place, Vocabulary, in_si, variable
from sllb_hpc.expressions.dimension import AMPERE, JOULE, KELVIN, MAGNETON, METRE, PURE, SECOND, TESLA
from sllb_hpc.expressions.expression import Expression
from sllb_hpc.expressions.graph import Evaluator
from sllb_hpc.expressions.units import named_unit

MU_0 = 4e-7 * math.pi
X, T = 3e-9, 2e-12
FIELD, MAGNETISATION, DENSITY = TESLA, AMPERE / METRE, JOULE / METRE**3
PARAMETERS = {"h": "500 A/m", "ms": "800 kA/m", "bk": "2 T", "k": "1e5 J/m3", "w": "5 nm", "t0": "27 °C"}
PARAMETERS |= {"mu0": "4e-7*pi", "tau": "1e-11", "tc": "660", "m": "2"}


def converted(text, dimension=None, parameters=PARAMETERS):
    """The value at X and T, and the cautions."""
    words = Vocabulary({"x": variable("x", METRE), "t": variable("t", SECOND)})
    for name, own in parameters.items():
        words.quantities[name] = in_si(own, words, Place()).quantity
    _, cautions, plain = in_si(text, words, Place(dimension, "what is wanted"))
    numbers = {name: words.quantities[name].value for name in parameters}
    return Evaluator([Expression(plain or text, numbers).root], {})(x=X, t=T)[0], cautions


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        *((text, DENSITY, 7e6) for text in ("7×10⁶ J/m³", "7*10^7 erg/cm3", "7·10⁶ J·m⁻³", "7 x 10^6 kg m^-1 s-2")),
        ("1 meV/nm^3", DENSITY, 1.602176634e5),
        ("0.5*mu0*ms**2", DENSITY, 0.5 * MU_0 * 6.4e11),
        ("ms*h/2", DENSITY, 2e8 * MU_0),
        ("ms*bk/2", DENSITY, 8e5),
        ("5*10^3 Oe", FIELD, 0.5),
        ("10^-3 T + 2^3 mT + (1/2) mT + tc uT", FIELD, 10.16e-3),
        *((text, FIELD, 500 * MU_0) for text in ("h", "mu0*h", "4*pi*1e-7*500 A/m", "h/bk*2 T", "5*h*t/tau")),
        ("where(x < w, -2*h, 0) + 0.1 T", FIELD, 0.1 - 1000 * MU_0),
        ("500 A/m*1e9*t", FIELD, MU_0),
        ("2*k/ms + 2*1e5/ms", FIELD, 0.5),
        ("0.1 T*sin(30 deg) + 1 T*cos(60°)", FIELD, 0.55),
        ("1 T/tau*t + 1 T/ns*t", FIELD, 0.202),
        *((text, MAGNETISATION, 2 / MU_0) for text in ("bk", "2 T", "bk/mu0", "2 T/mu0", "20 kG")),
        ("800 emu/cc", MAGNETISATION, 8e5),
        ("2 muB/0.01 nm^3", MAGNETISATION, 2 * 9.2740100783e-24 / 1e-29),
        ("9.2740100783e-24 J/T", MAGNETON, 1),
        ("ms*1.2e-29/9.6e-24", MAGNETON, 1),
        *((text, PURE / SECOND / TESLA, 1.76e11) for text in ("1.76e11 rad/(s T)", "1.76e7 rad/s/Oe", "1.76e11/(s*T)")),
        ("2.2e5 m^1/(A s)", PURE / SECOND / TESLA, 2.2e5 / MU_0),
        ("300 K+2 K/ps*t + 1e12*t + 3 °C/ps*t", KELVIN, 312),
        ("-20 °C", KELVIN, 253.15),
        ("32 °F", KELVIN, 273.15),
        ("t0 + (127 degC - t0)*t/4×10^-12 s", KELVIN, 350.15),
        ("300 + 400*exp(-(x - 500*t)**2/w**2)", KELVIN, 300 + 400 * math.exp(-0.16)),
        ("5 nm^2 + (2 nm)^2 + 1 nm2", METRE**2, 10e-18),
        ("h/bk", None, 250 * MU_0),
        ("h", None, 500),
        ("mu0*500 Oe", None, 0.05),
        ("(700 K - 0 °C)/1 K", None, 426.85),
        ("2*pi*2.8 MHz/Oe", PURE / SECOND / TESLA, 2 * math.pi * 2.8e10),
        ("4*pi*1e-7 H m^-1*800 emu/cm3", FIELD, 8e5 * MU_0),
        ("50 %", PURE, 0.5),
    ],
)
def test_a_text_means_what_a_physicist_means(text, dimension, value):
    assert converted(text, dimension) == (pytest.approx(value, rel=1e-13, abs=0), [])


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        *((text, FIELD, 1e-4) for text in ("1 Mx/cm2", "1e-3 kMx cm^-2", "1 Gb/cm", "1e3 mOe", "1e5 gamma")),
        ("1 abA/cm", FIELD, 4e-4 * math.pi),
        ("1 statT", FIELD, 2.99792458e6),
        ("1 statWb/m2", FIELD, 299.792458),
        ("2.99792458e9 statA/m", MAGNETISATION, 1),
        ("2.99792458e9 esu/(s m)", MAGNETISATION, 1),
        ("1 statV statC/cm3", DENSITY, 0.1),
        ("1 statohm statF + 1 statH statmho", SECOND, 2),
        *((text, MAGNETISATION, 1e3) for text in ("1 erg/(G cm3)", "1 erg/Oe/cc", "1 erg/(Mx cm)", "1 memu/mm3")),
        *((text, DENSITY, 0.1) for text in ("1 emu Oe/cm3", "1 dyn/cm2", "1 abA Mx/cm3")),
        *((text, DENSITY, 1e5 / (4 * math.pi)) for text in ("1 MGOe", "1 MG Oe", "1 kG*1 kOe")),
        ("1 emu/(cm3 Oe)", PURE, 4 * math.pi),
        ("1 min + 2 h + 1 hr", SECOND, 10860),
        ("min(1 min, 90 s) + 2*min (1 s, 2 s)", SECOND, 62),
        ("60 K/min*1 s + 3600 K/h*1 s + 6 K/min(2, 3)", KELVIN, 5),
    ],
)
def test_cgs_units_and_long_times(text, dimension, value):
    assert converted(text, dimension, {}) == (pytest.approx(value, rel=1e-9, abs=0), [])


def test_no_unit_of_pint_keeps_its_gaussian_dimension():
    registry = pint.UnitRegistry()
    for name in registry.get_group("Gaussian").members | registry.get_group("ESU").members:
        dimension = named_unit(name).dimension
        assert dimension.current and all(power == int(power) for power in dimension.powers), name


def test_a_parameter_called_h_is_no_hour():
    assert converted("6 K/h + 1 K*h + 1 K*h^2 + 8/h", KELVIN, {"h": "2"})[0] == 13
    for text in ("1 h", "1 h^2", "1 T h^2"):
        with pytest.raises(ValueError, match=r"an hour is written hr; otherwise a \* is missing"):
            converted(text, None, {"h": "2"})


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("300 K + 1 T", KELVIN, "'1 T' is in T, but '300 K' is in K"),
        ("w", FIELD, "'w' is in m, but it is not what is wanted, in T"),
        ("7*10^7 erg/cm", DENSITY, "is in J/m, but .* J/m³"),
        ("1 T*exp(-t/w)", FIELD, "in s/m, but the argument of exp"),
        ("x < 6 ps", None, "is in m, but '6 ps' is in s"),
        ("max(w, bk)", None, "units clash"),
        ("2**w", None, "an exponent is a pure number"),
        ("27 deg", KELVIN, "is an angle"),
        ("27 C", KELVIN, "write °C"),
        ("1/2 mT", FIELD, "fraction in brackets"),
        ("x < 20/3 nm", None, "fraction in brackets"),
        ("sin(180/4 deg)", None, "fraction in brackets"),
        ("t0 + 400 °C*exp(-t/1 ps)", KELVIN, "a rise or a fall in K"),
        ("300 K + 50 °C", KELVIN, "a rise or a fall in K"),
        ("t0 - 20 °C", KELVIN, "a difference of two"),
        ("t0 + 273.15", KELVIN, "converted to kelvin already"),
        ("700 K/1 °C", None, "a point on a scale"),
        ("sin(30 deg*pi/180)", None, "leave pi/180 out"),
        ("(30 deg) deg", None, "cannot take a further unit"),
        ("2.2e5 rad/sT", None, "'sT' is unknown"),
        ("w nm", None, "cannot take a further unit"),
        ("3 m", None, "a unit or the parameter m"),
        ("2 t", None, r"write 2\*t$"),
        ("sin(t/ps)", None, r"a number before it: \(1 ps\)"),
        *(
            (text, None, "T is the time t here.*temperature")
            for text in ("T > 660 K", "T > 660", "T/tc", "T/t0", "t/T", "1e-20/(1.380649e-23*T)")
        ),
    ],
)
def test_a_clash_is_refused_with_both_sides(text, dimension, cause):
    with pytest.raises(ValueError, match=cause):
        converted(text, dimension)


@pytest.mark.parametrize(
    ("text", "dimension", "value", "caution"),
    [
        ("300 K + 1e14*T", KELVIN, 500, "T is the time t"),
        ("exp(-x**2/(2*w))", None, math.exp(-0.9e-9), "the argument of exp is a pure number"),
        ("t - 40", None, T - 40, "40 is in seconds"),
        ("h + 0.1", FIELD, 0.1 + 500 * MU_0, "'0.1' has no unit"),
        ("6e-7*h", FIELD, 3e-4, "is taken to convert it"),
        ("4*pi*800 emu/cm3", FIELD, 4 * math.pi * 8e5 * MU_0, "needs no 4π"),
        ("2 T - 4*pi*100 emu/cm3", FIELD, 2 - 4 * math.pi * 1e5 * MU_0, "needs no 4π"),
        ("2 nm ^ 3", None, 8e-27, "applies to all of '2 nm'"),
        ("x/3×10^9", None, 1, "divides by 3"),
    ],
)
def test_a_doubtful_text_keeps_its_meaning_with_a_caution(text, dimension, value, caution):
    found, (said,) = converted(text, dimension)
    assert found == pytest.approx(value, rel=1e-13, abs=0) and caution in said


# For each kind of quantity: the dimension of its key, a typical size, and its units with their sizes in SI.
KINDS = {
    "length": (METRE, 1e-9, {"m": 1, "nm": 1e-9, "µm": 1e-6, "Å": 1e-10, "cm": 1e-2}),
    "time": (SECOND, 1e-12, {"s": 1, "fs": 1e-15, "ps": 1e-12, "ns": 1e-9}),
    "temperature": (KELVIN, 100, {"K": 1, "mK": 1e-3}),
    "field": (TESLA, 0.1, {"T": 1, "mT": 1e-3, "Oe": 1e-4, "kG": 0.1, "A/m": MU_0, "kA m⁻¹": 1e3 * MU_0}),
    "density": (DENSITY, 1e5, {"J/m³": 1, "erg/cm3": 0.1, "MJ/m^3": 1e6}),
    "pure": (PURE, 1, {"": 1, "deg": math.pi / 180}),
}
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@st.composite
def twins(draw, kind, parameters, depth=3):
    """A text with units and its plain twin in SI. Some of its numbers go into the parameters."""
    _, size, units = KINDS[kind]

    def part(own=kind):
        return draw(twins(own, parameters, depth - 1))

    form = draw(st.sampled_from(["number", "parameter", "variable", *["sum", "scaled", "ratio", "choice"] * depth]))
    if form == "variable" and kind in ("length", "time"):
        return ("x", "x") if kind == "length" else ("t", "t")
    if form in ("number", "parameter", "variable"):
        unit, digits = draw(st.sampled_from(list(units))), draw(st.integers(101, 999)) / 100
        power = round(math.log10(size / units[unit]))
        number = draw(st.sampled_from([f"e{power}", f"*10^{power}", f"×10{str(power).translate(RAISED)}"]))
        typed = f"{digits}{number} {unit}" if unit else str(digits)
        if form == "parameter":
            parameters[name := f"p{len(parameters)}"] = typed
        return name if form == "parameter" else typed, repr(digits * 10.0**power * units[unit])
    other = draw(st.sampled_from([own for own in KINDS if own != "pure"]))
    pattern, parts = {
        "sum": lambda: (draw(st.sampled_from(["({} + {})", "({} - {}/4)", "max({}, -{})"])), [part(), part()]),
        "scaled": lambda: (draw(st.sampled_from(["{}*cos({})", "{}*(2 + tanh({}))"])), [part(), part("pure")]),
        "ratio": lambda: ("{}*sqrt(abs({})/abs({}))", [part(), part(other), part(other)]),
        # The factor keeps the sides from being equal, where rounding would decide.
        "choice": lambda: ("where({} < 1.0001*{}, {}, {})", [part(other), part(other), part(), part()]),
    }[form]()
    return tuple(pattern.format(*texts) for texts in zip(*parts, strict=True))


@settings(max_examples=200)
@given(st.data(), st.sampled_from(list(KINDS)))
def test_a_random_expression_with_units_equals_its_plain_twin(data, kind):
    typed, plain = data.draw(twins(kind, parameters := {}))
    root = Expression(plain).root
    expected = Evaluator([root], {})(x=X, t=T)[0]
    assume(math.isfinite(expected))
    found, cautions = converted(typed, KINDS[kind][0], parameters)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-12 * KINDS[kind][1])
    assert not cautions
