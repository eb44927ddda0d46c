# From the repository's root: docker build --file docker/Dockerfile --tag jink:0.1.0 .

FROM python:3.11-slim-bookworm AS base

# numba loads only kernels that were compiled for the same CPU name and features, which by default are the builder's.
# `generic` runs anywhere. A level such as x86-64-v3 crashes on a machine that lacks its instructions.
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    JINK_CACHE_DIR=/opt/jink/kernels


FROM base AS build

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY algorithms algorithms
COPY service service
COPY api api

# The bytecode ignores the sources' times, which a layer may round.
RUN pip install --no-cache-dir --constraint constraints.txt hatchling \
    && python -m hatchling build --target wheel \
    && python -m venv --without-pip /opt/jink \
    && pip --python /opt/jink/bin/python install --no-cache-dir --no-compile --constraint constraints.txt dist/*.whl \
    && find /opt/jink/lib -type d -name tests -prune -exec rm -r {} + \
    && python -m compileall -q -f --invalidation-mode unchecked-hash /opt/jink/lib

# Methods to compile beside the default, separated by spaces; or `all`.
ARG METHODS=all
# hadolint ignore=SC2086
RUN /opt/jink/bin/jink compile $METHODS


FROM base

RUN groupadd --gid 10001 jink \
    && useradd --uid 10001 --gid jink --no-log-init --home-dir /tmp --no-create-home --shell /usr/sbin/nologin jink \
    && install --directory --owner jink --group jink /data

# The path must stay the same: the kernels are filed under that of their sources.
COPY --from=build /opt/jink /opt/jink

ENV PATH=/opt/jink/bin:$PATH \
    JINK_HOST=0.0.0.0 \
    JINK_PORT=8000 \
    JINK_DATA_DIR=/data \
    JINK_LOG_FORMAT=json
USER 10001:10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['JINK_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["jink"]
CMD ["serve"]
