"""The [study] table has one file here for each kind of study."""

from sllb_hpc.schema.kinds.convergence import Convergence
from sllb_hpc.schema.kinds.ensemble import Ensemble
from sllb_hpc.schema.kinds.invariant import Invariant
from sllb_hpc.schema.kinds.loop import Loop
from sllb_hpc.schema.kinds.multilevel import Multilevel
from sllb_hpc.schema.kinds.options import KindOptions
from sllb_hpc.schema.kinds.rare import Rare
from sllb_hpc.schema.kinds.regularisation import Regularisation
from sllb_hpc.schema.kinds.spectrum import Spectrum
from sllb_hpc.schema.kinds.stability import Stability

Kind = Ensemble | Convergence | Stability | Regularisation | Invariant | Spectrum | Multilevel | Rare | Loop
KIND_TABLES: dict[str, type[KindOptions]] = {table.__name__.lower(): table for table in Kind.__args__}
