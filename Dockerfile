FROM python:3.11-slim-bookworm AS build
WORKDIR /opt/mct/source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY engine engine
COPY app app
COPY client client
RUN python -m venv /opt/mct/venv \
    && /opt/mct/venv/bin/pip install --no-cache-dir --constraint requirements.lock ".[postgres,dask,studies]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home mct \
    && mkdir -p /opt/mct/data /opt/mct/kernels \
    && chown mct:mct /opt/mct/data /opt/mct/kernels
COPY --from=build /opt/mct/venv /opt/mct/venv
ENV PATH=/opt/mct/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/mct/kernels \
    MCT_DATA_DIR=/opt/mct/data \
    MCT_HOST=0.0.0.0 \
    MCT_PORT=8000
USER 10001
WORKDIR /opt/mct/data
# On another kind of processor than the builder's, Numba compiles them again at start-up.
RUN python -c "from mct_engine.runtime import warm_up; warm_up()"
VOLUME /opt/mct/data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import os, httpx; httpx.get('http://127.0.0.1:' + os.environ['MCT_PORT'] + '/healthz', trust_env=False).raise_for_status()"]
CMD ["mct", "serve"]
