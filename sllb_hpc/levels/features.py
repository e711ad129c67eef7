"""These warnings say where a study's steps, mesh or records miss the pulses and spots in its data."""

from collections.abc import Iterator, Sequence

from sllb_hpc.cautions.inputs import FEATURE_BETWEEN_RECORDS, FEATURE_MISSED, FEATURE_OF_LOCAL_TERM
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.study import Study

_LOCAL_TERMS = ("model.field", "model.potential", "model.source")


def on_cells(study: Study, cells: Sequence[int]) -> str:
    """Return the words that name some of a study's meshes."""
    counts = [str(study.mesh.cells_at(count)) for count in sorted(cells)]
    listed = counts[-1]
    if len(counts) > 1:
        listed = f"{', '.join(counts[:-1])} and {listed}"
    return f"{listed} cells" if listed != "1" else "1 cell"


def stepped_features(study: Study, facts: Facts) -> list[Feature]:
    return [feature for feature in facts.features if feature.is_stepped(study)]


def _remedy(study: Study, feature: Feature, enough: int) -> str:
    if feature.time is None and study.mesh.shape == "medium":
        return "Each grain takes the value at its centre."
    count = study.mesh.cells_at(enough) if feature.time is None else enough
    shown_count = count if isinstance(count, list) else f"{count:,}"
    return f"With {feature.study_key} = {shown_count} or more it is seen."


def feature_warnings(study: Study, features: Sequence[Feature]) -> Iterator[Caution]:
    """Warn of the narrowest feature that the mesh misses, that the step does, and that the records do."""
    cells = study.mesh.parts
    steps = study.time.steps
    by_setting = dict[str, Caution]()
    for feature in sorted(features, key=lambda feature: feature.seeing):
        enough = round(2 * feature.seeing)
        if feature.is_missed(cells, steps):
            by_setting[feature.setting] = FEATURE_MISSED(
                missing=feature.missing, remedy=_remedy(study, feature, enough)
            )
        elif feature.time and feature.is_missed(cells, getattr(study.study, "records", steps)):
            by_setting["records"] = FEATURE_BETWEEN_RECORDS(feature=feature.description, records=min(steps, enough))
    yield from by_setting.values()


def sweep_warnings(study: Study, features: Sequence[Feature], meshes: Sequence[int]) -> Iterator[Caution]:
    """Warn of the narrowest feature of a local term that the study's own mesh sees, and its coarser ones do not."""
    in_space = (feature for feature in features if feature.time is None and feature.key.startswith(_LOCAL_TERMS))
    narrowest = max(in_space, key=lambda feature: feature.seeing, default=None)
    if narrowest is None or narrowest.is_missed(study.mesh.parts, study.time.steps):
        return
    if coarse := [cells for cells in meshes if narrowest.is_missed(cells, study.time.steps)]:
        yield FEATURE_OF_LOCAL_TERM(feature=narrowest.description, meshes=on_cells(study, coarse))
