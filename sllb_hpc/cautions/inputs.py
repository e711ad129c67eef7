"""These are the warnings about what a study gives: its texts, tables, mesh files and initial states."""

from sllb_hpc.cautions.record import Wording

TABLE_REMARK = Wording("table-remark", "{key}: the table {remark}.")
DOUBTFUL_TEXT = Wording("doubtful-text", "{key}: in {text}, {doubt}.")
OTHER_READING = Wording(
    "other-reading",
    "{key} is kept as {kept}, though its text now gives {read_now}. "
    "Unless you changed it, load the study's file again.",
)
IN_BLOCKS = Wording("in-blocks", "The mesh comes in several blocks, which were joined where their points coincide.")
IN_PIECES = Wording("in-pieces", "The mesh comes in several pieces, which were joined where their points coincide.")
IN_PARTS = Wording(
    "in-parts", "The mesh was put together from several blocks of nodes, or from instances that the file places."
)
IN_POLYLINES = Wording("in-polylines", "The mesh has lines through several points, which were cut at each of them.")
ENDS_APART = Wording(
    "ends-apart", "The mesh does not list the ends of its higher-order lines first; they were found by their positions."
)
PERIODIC = Wording(
    "periodic", "The mesh declares periodic boundaries, which are dropped: every boundary has the condition ∂u/∂n = 0."
)
ONE_PARTITION = Wording(
    "one-partition",
    "The mesh file lacks some of its partitions; for the whole mesh, save it with Mesh.PartitionSplitMeshFiles = 0.",
)
OVF_PART_USED = Wording(
    "ovf-part-used", "material.initial: the file covers {covered}, and only its part at {used} is used."
)
PLAIN_NUMBER_IN_SI = Wording(
    "plain-number-in-si",
    "{key} is written as {text!r}, but a plain number in its place is in SI units ({unit}). Give it a unit if you "
    "meant another.",
)
FEATURE_MISSED = Wording("feature-missed", "{missing}. {remedy}")
SCAN_WITHOUT_MEMORY = Wording(
    "scan-without-memory",
    "scan.{key} goes back and forth like a hysteresis loop, but a scan has no memory: each point starts afresh from "
    "material.initial. For a loop, let material.field change with t in one run. Otherwise sort the values.",
)
FEATURE_BETWEEN_RECORDS = Wording(
    "feature-between-records",
    "{feature}. The steps see it, but the records are further apart, so series and figures can hide it. Raise "
    "study.records to {records:,}.",
)
FEATURE_OF_LOCAL_TERM = Wording(
    "feature-of-local-term",
    "{feature}. Local terms are interpolated, so on {meshes} it is another function, and the errors there are not "
    "those of this one. Use finer levels.",
)
SAME_SEED = Wording(
    "same-seed",
    "The initial state comes from a run with the same seed, so {which} path here repeats the noise that made it. "
    "Change sampling.seed for independent noise.",
)
HEAT_NOT_TAKEN = Wording(
    "heat-not-taken",
    "Only m is taken from the earlier run, and not its heat: the sample starts at material.temperature.",
)
ONE_NOISY_START = Wording(
    "one-noisy-start",
    "All paths start from the field of one noisy path, so the results and their error bars hold for that path alone, "
    "and not for the earlier run's ensemble.{remedy}",
)
IDLE_TEST = Wording("idle-test", "{key}: {test} {outcome} on the whole mesh, where {extents}.{remedy}")
TABLE_MISFIT = Wording(
    "table-misfit",
    "The table {name} spans {first_row:.3g} to {last_row:.3g}, and {key} calls it from {low:.3g} to {high:.3g}. If "
    "its rows are in other units, {remedy}.",
)
SEPARATE_PARTS = Wording(
    "separate-parts",
    "The mesh has {count} parts, which are not joined even where they touch. Of their cells, those of the highest "
    "dimension are used.",
)
HIGHER_ORDER_CELLS = Wording(
    "higher-order-cells", "The mesh has higher-order cells ({kind}); only their corner nodes are used."
)
QUADRILATERALS = Wording("quadrilaterals", "The mesh has quadrilaterals; each was split into two triangles.")
CUT_MESH = Wording(
    "cut-mesh", "The mesh has distinct points at the same place, so it is cut there; in Gmsh, use Coherence."
)
ONE_PIECE = Wording("one-piece", "The mesh file is one of {count} pieces; for the whole mesh, give {index_file}.")
SEPARATE_GRIDS = Wording("separate-grids", "The mesh file holds {count} separate grids, and only the first is used.")
OVF_AVERAGED = Wording("ovf-averaged", "material.initial: the file's field is averaged over {axes}.")
OVF_MISPLACED = Wording(
    "ovf-misplaced",
    "material.initial: {share:.0%} of the file's cells have the saturation of another material than the study puts "
    "there. They start with |m| = 1, but check that the regions lie where the file has them.",
)
OVF_TAKEN_AS_REDUCED = Wording(
    "ovf-taken-as-reduced",
    "material.initial: the file says A/m, but its values are at most {largest:.3g}, so they are taken as m.",
)
OVF_TAKEN_AS_AMPERES = Wording(
    "ovf-taken-as-amperes",
    "material.initial: the file names no unit, and its values reach {largest:.3g}, so they are taken as A/m.",
)
OVF_ZERO_SITES = Wording(
    "ovf-zero-sites",
    "material.initial: the file is zero at {empty:,} of the sample's {sites:,} sites, which start with m = 0 and then "
    "grow. If there is no magnet there, leave them out with an empty region.",
)
OVF_OTHER_SATURATION = Wording(
    "ovf-other-saturation",
    "material.initial: the file has |M| = {magnetisation:.4g} A/m, which is not this material's saturation, so |m| "
    "starts at {length:.3g}.",
)
OVF_ABOVE_SATURATION = Wording(
    "ovf-above-saturation",
    "material.initial: the file's |M| exceeds the study's saturation, so |m| starts at up to {length:.3g}.",
)
RELAXATION_UNFINISHED = Wording(
    "relaxation-unfinished",
    "material.initial.relax did not converge: after {iterations:,} iterations a field of {residual:.1g} T still acts "
    "on m, so the paths do not start from a minimum. Start nearer to one.",
)
RELAXED_TO_SADDLE = Wording(
    "relaxed-to-saddle",
    "material.initial.relax stopped at a saddle or a maximum of the free energy, where only the start's symmetry "
    "holds m. The paths start there. To reach a minimum, tilt the initial direction a little.",
)
DIRECTIONS_CANCEL = Wording(
    "directions-cancel",
    "The regions' initial directions cancel at {sites}, since a vertex on an interface takes their mean. There m "
    "starts at 0. Tilt both a little the same way, so that the wall has a direction.",
)
START_ABOVE_CURIE = Wording(
    "start-above-curie",
    "The initial direction has the length m_e, which is zero since the run starts at or above the Curie temperature. "
    "For another length, give initial as three components.",
)
EARLIER_PATHS_FAILED = Wording(
    "earlier-paths-failed",
    "{count:,} paths failed in the earlier run. They have no initial state, and so fail here too.",
)
STORED_START_OVERRIDDEN = Wording(
    "stored-start-overridden",
    "The stored state in material.initial is not used where a region has its own: {keys}. Remove that to start the "
    "whole sample from the stored state.",
)
ZERO_DIRECTION = Wording(
    "zero-direction",
    "{key} is zero at {sites}. There m starts at 0, or in a direction that rounding picks. Give it a direction there, "
    "such as a small z component for a vortex's core.",
)
