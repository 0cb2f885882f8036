ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
RUN python -m venv /opt/bisbm
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY bisbm_engine bisbm_engine
COPY bisbm_client bisbm_client
COPY worker worker
COPY service service
COPY examples/data examples/data
RUN /opt/bisbm/bin/pip install --no-cache-dir --constraint constraints.txt ".[s3]"

FROM ${PYTHON_IMAGE}
RUN useradd --uid 10001 --create-home bisbm && install -d -o bisbm -g bisbm /data /kernels
COPY --from=build /opt/bisbm /opt/bisbm
ENV PATH=/opt/bisbm/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BISBM_DATA_DIR=/data \
    BISBM_HOST=0.0.0.0 \
    NUMBA_CACHE_DIR=/kernels
USER 10001
WORKDIR /data
# Compiled for the build machine's CPU. On another kind they are compiled once more, when a
# container first starts.
RUN python -c "from bisbm_engine.analysis import warm_up; warm_up()"
VOLUME /data
EXPOSE 8000
CMD ["bisbm", "serve"]
