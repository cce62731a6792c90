# One image for the scheduler, the workers and the client. From the repository's root:
#
#   docker build -f deploy/Dockerfile -t dmc:local .
#
# A client outside the image needs the same minor version of Python.
ARG PYTHON=3.11
FROM python:${PYTHON}-slim

# Other packages that your sampler imports, such as "numba pyarrow".
ARG PACKAGES=""
COPY pyproject.toml hatch_build.py README.md /opt/dmc/
COPY dmc /opt/dmc/dmc
COPY examples /opt/dmc/examples
# The compiler builds dmc's loops, and is removed in the same layer.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && pip install --no-cache-dir /opt/dmc ${PACKAGES} \
    && apt-get purge --yes --auto-remove gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home dmc

USER 1000
WORKDIR /home/dmc
CMD ["dmc", "--help"]
