"""These lines show a material's Ms, A and K at 0 K and at its temperature, so that neither is taken for the other."""

from sllb_hpc.results.facts import Ranges, constant_key
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.schema.study import Study

_SHOWN = {"saturation": ("Ms", "kA/m", 1e3), "exchange": ("A", "pJ/m", 1e-12), "anisotropy": ("K", "kJ/m³", 1e3)}
_MOST_REGIONS = 3


def _span(ends: list[float], size: float = 1.0) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{end / size:.4g}'):g}" for end in ends))


def _lines_of(spec: RegionSpec, ranges: Ranges) -> list[str]:
    """Return a line for each distinct temperature of a region, or none if 0 K is the only one."""
    region = spec.name
    temperatures = {
        when: ranges.get(constant_key(region, when, "temperature")) for when in ("cold", "measured", "initial")
    }
    given = "measured" if temperatures["measured"] and spec.is_measured("saturation") else "cold"
    keys = [key for key in _SHOWN if any(ranges.get(constant_key(region, "cold", key), ()))]
    lines: dict[str, str] = {}
    for when, ends in temperatures.items():
        if not ends:
            continue
        values = [
            f"{symbol} = {_span(ranges[constant_key(region, when, key)], size)} {unit}"
            for key, (symbol, unit, size) in _SHOWN.items()
            if key in keys
        ]
        remark = ", as given" if when == given else ""
        lines.setdefault(_span(ends), f"at {_span(ends)} K{remark}: {', '.join(values)}")
    return list(lines.values()) if len(lines) > 1 else []


def constants_lines(study: Study, ranges: Ranges) -> list[str]:
    """Return the lines of the first few regions. A run of an earlier release has none."""
    specs = study.material_spec.region_specs if study.material else ()
    by_region = {spec.name: lines for spec in specs if (lines := _lines_of(spec, ranges))}
    return [
        f"{f'regions.{name}' if study.regions else 'material'} {line}"
        for name, lines in list(by_region.items())[:_MOST_REGIONS]
        for line in lines
    ]
