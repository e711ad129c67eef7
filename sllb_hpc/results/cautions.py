"""The warnings that one run can draw several times, such as once for each sweep. They are stored as plain text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    """A caution is the wording of a warning, with gaps for its details. Calling it fills them in."""

    wording: str
    joint_wording: str = ""  # for several at once, where the details of each would be too much
    separator: str = " and "
    implied_by: "Caution | None" = None  # of the same sweep, which has the same cause and remedy

    def __call__(self, **parts: object) -> str:
        return self.wording.format(**parts)

    def parts(self, warning: str) -> dict[str, str] | None:
        """Return what was filled in, if the warning is of this sort."""
        found = re.fullmatch(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+?)", re.escape(self.wording)), warning)
        return found.groupdict() if found else None

    def is_implied(self, warning: str, others: Sequence[str]) -> bool:
        causes = filter(None, map(self.implied_by.parts, others)) if self.implied_by else ()
        return any(parts["sweep"] == (self.parts(warning) or {})["sweep"] for parts in causes)

    def joined(self, warnings: list[str]) -> str:
        if len(warnings) == 1:
            return warnings[0]
        every = [self.parts(warning) or {} for warning in warnings]
        listed = {name: self.separator.join(dict.fromkeys(parts[name] for parts in every)) for name in every[0]}
        return (self.joint_wording or self.wording).format(**listed)


UNRESOLVED, UNKNOWN = "The run is unresolved", "The discretisation error is unknown"  # how the check's warnings begin
_BENT = "do not lie on a straight line, so the fitted order is no asymptotic one, whatever its interval."
_FINER = "Use finer levels, or quote the orders between neighbouring ones."

NEAR_REFERENCE = Caution(
    "The reference is only {ratio} times finer than the finest level of the {sweep} sweep, which understates that "
    "level's error and inflates the order. Use {setting} or more."
)
BENT = Caution(
    f"The {{sweep}} errors ({{norms}}) {_BENT} Between neighbouring levels the {{norm}} orders are {{orders}}. "
    + _FINER,
    f"Some {{sweep}} errors {_BENT} {_FINER}",
)
BENT_WEAK = Caution(f"The weak {{sweep}} errors of {{name}} {_BENT} Use finer levels.")
ROUNDING_ERRORS = Caution(
    "The {sweep} errors are at the level of rounding, so their orders mean nothing. Use data that this sweep changes."
)
HEAVY_ERRORS = Caution(
    "A few paths carry the {sweep} errors, so the intervals of the errors and orders cannot be trusted. "
    "Use at least {factor} times as many paths."
)
NOISY_ORDERS = Caution(
    "The {sweep} orders are lost in the sampling noise: they are uncertain by {reach}. Use more paths.",
    implied_by=HEAVY_ERRORS,
)
OUTSIDE_THEORY = Caution(
    "Outside the theory: {why}. Rely on the resolution check and on measured orders.", separator="; "
)
OTHER_EQUATION = Caution(
    "The scheme '{name}' converges to another equation than the paper's, however short its steps: {why}. "
    "Mend its form, or register it with same_equation=False."
)
UNMIXED = Caution(
    "The averages of {name} from different initial states disagree: the runs have not forgotten their start. "
    "Raise time.end and study.burn_in.",
    separator=", ",
)
NEVER_PASSED = Caution(
    "{share} of the paths never passed {name} and count as time.end, so its mean is only a lower bound of the mean "
    "passage time. Raise time.end, or quote the share that passed."
)
HEAVY_MOMENT = Caution(
    "About {effective} of {paths} paths carry the exponential moment ({name}), so it and its error bar are probably "
    "too low. Use more paths."
)
NOT_REACHED = Caution(
    "None of the {count} populations reached the event, so its {name} is unknown, which is not to say zero. "
    "Check that it can happen within time.end. {remedy}."
)
FEW_POPULATIONS = Caution(
    "About {effective} of the {count} populations carry the estimate, so it may be far too low, and its interval "
    "cannot be trusted. More sampling.paths help slowly. {remedy}."
)
DRAINING = Caution(
    "The paths have not settled: {share} of their weight has strayed away from the event, and that share still grows. "
    "If it is caught in another well, the lifetime is far longer. Raise time.end, or start in the deepest well."
)
UNSETTLED_FLUX = Caution(
    "The flux has not settled: late in the run it still {change}, so the rate and the lifetime can be far off. "
    "Raise time.end."
)
REPEATING = (
    *(NEAR_REFERENCE, BENT, BENT_WEAK, ROUNDING_ERRORS, NOISY_ORDERS, HEAVY_ERRORS),
    *(OUTSIDE_THEORY, OTHER_EQUATION, UNMIXED, NEVER_PASSED, HEAVY_MOMENT),
    *(NOT_REACHED, FEW_POPULATIONS, DRAINING, UNSETTLED_FLUX),
)
