"""With `values_at`, a material's constants are those measured at a temperature. The equation needs those at 0 K."""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.thermal.material.curie import mean_field
from sllb_hpc.thermal.material.measured import read_measured


def _measured_length(region: RegionSpec) -> float:
    """Return the region's equilibrium length m_e at the temperature of its values."""
    temperature = region.material.values_at
    if not temperature or region.material.fixed_length:
        return 1.0
    key = region.key("values_at")
    curie_key = region.key("curie_temperature")
    check_plausible(key, temperature)
    expression = validated(*region.texts("curie_temperature"))
    if not expression.is_constant:
        raise InputError(f"{key} needs one Curie temperature, and {curie_key} varies in space; use [regions]")
    curie = expression.root.label
    if temperature >= curie:
        raise InputError(
            f"{key} is {temperature:g} K, but {curie_key} is {curie:g} K, from which on there is no Ms to measure. "
            f"Give a lower one, or 0 for values at 0 K"
        )
    table = mean_field()
    if region.material.table:
        table = read_measured(region.material.table, curie, region.key("table"), curie_key).table
    knots, p, q = table.rows.T
    if not knots[0] - 1e-9 <= temperature / curie <= knots[-1] + 1e-9:
        raise InputError(f"{key} is {temperature:g} K, which {region.key('table')} does not cover")
    return float(np.sqrt(np.interp(temperature / curie, knots, p) / np.interp(temperature / curie, knots, q)))


def at_zero_kelvin(spec: MaterialSpec, numbers: np.ndarray) -> dict[int, RegionSpec]:
    """Return the regions with these numbers, so that their texts give the values at 0 K."""
    regions = {int(number): spec.region_specs[number] for number in numbers}
    return {number: region._replace(measured_length=_measured_length(region)) for number, region in regions.items()}
