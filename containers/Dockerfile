# sllb_hpc with the DOLFINx wheel and its MPICH. `make image` fills containers/wheels and builds this.
# BASE is any Debian-like image whose python3 is 3.12 or later.
ARG BASE=debian:trixie-slim
FROM ${BASE}

# DOLFINx compiles forms at run time, so the compiler stays. The base image fixes the versions.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends gcc libc6-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

# From a folder of wheels, so that the build needs no package index.
COPY wheels /tmp/wheels
RUN python3 -m venv /opt/sllb \
    && /opt/sllb/bin/pip install --no-cache-dir --no-index --find-links /tmp/wheels /tmp/wheels/sllb_hpc-*.whl \
    && rm -r /tmp/wheels \
    && useradd --create-home --uid 1000 sllb

# Where the home folder is read-only, compiled code and Matplotlib's font list go under /tmp.
ENV PATH=/opt/sllb/bin:$PATH
USER 1000
WORKDIR /home/sllb
CMD ["sllb", "--help"]
