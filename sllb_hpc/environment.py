"""This sets defaults for the variables that BLAS and MPI read when they load. What the user has set is kept."""

import os

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# Ranks in rootless containers may not read each other's memory, which is how large messages usually travel.
_IN_CONTAINER = {"UCX_POSIX_USE_PROC_LINK": "n", "MPIR_CVAR_CH4_CMA_ENABLE": "0", "OMPI_MCA_smsc": "^cma"}
# Across nodes, MUMPS hangs now and then on the wheel's UCX, and not on its libfabric. The cause is not known.
_WHEEL_ACROSS_NODES = {"MPIR_CVAR_CH4_NETMOD": "ofi"}


def _spans_nodes() -> bool:
    variable = os.environ.get
    if "MPI_LOCALNRANKS" in os.environ:  # under MPICH's mpiexec
        return variable("MPI_LOCALNRANKS") != variable("PMI_SIZE")
    return variable("SLURM_STEP_NUM_NODES", "1") != "1"


def _has_wheel() -> bool:
    from importlib import metadata

    return any(metadata.distributions(name="dolfinx-solver-real"))


def set_defaults() -> None:
    defaults = dict.fromkeys(THREAD_VARIABLES, "1")  # ranks are the parallelism
    if os.environ.keys() & {"APPTAINER_CONTAINER", "SINGULARITY_CONTAINER"}:
        defaults |= _IN_CONTAINER
    if _spans_nodes() and _has_wheel():
        defaults |= _WHEEL_ACROSS_NODES
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
