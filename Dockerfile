ARG PYTHON_IMAGE=python:3.11-slim-bookworm

# The dependencies have a layer of their own, so that a change to bisbm leaves it as it is.
FROM ${PYTHON_IMAGE} AS dependencies
RUN apt-get update -qq && apt-get install -qq --no-install-recommends binutils
WORKDIR /source
COPY pyproject.toml constraints.txt scripts/slim.py ./
RUN python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['s3'], sep='\n')" > needed.txt && \
    python -m venv /opt/bisbm && \
    /opt/bisbm/bin/pip install --no-cache-dir --no-compile -c constraints.txt -r needed.txt && \
    /opt/bisbm/bin/python slim.py && \
    python -m compileall -q -j 0 /opt/bisbm/lib

FROM ${PYTHON_IMAGE} AS package
RUN python -m venv /opt/bisbm
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY bisbm_engine bisbm_engine
COPY bisbm_client bisbm_client
COPY worker worker
COPY service service
COPY examples/data examples/data
RUN /opt/bisbm/bin/pip install --no-cache-dir --no-deps --root /package .

FROM ${PYTHON_IMAGE}
RUN useradd --uid 10001 --create-home bisbm && install -d -o bisbm -g bisbm /data /kernels
COPY --from=dependencies /opt/bisbm /opt/bisbm
COPY --from=package /package/opt/bisbm /opt/bisbm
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
