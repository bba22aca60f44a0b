# docker build -f deploy/Dockerfile -t ict-stream .
# For --text-field with a read-only root, add: --build-arg MODEL=Xenova/all-MiniLM-L6-v2
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY ict ict
COPY connectors connectors
COPY stream stream
# The engine is compiled for any common processor, not for the one that builds the image.
RUN python -m venv /opt/ict && /opt/ict/bin/pip install --no-cache-dir '.[registry,text]' \
 && NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES="$([ "$(uname -m)" != x86_64 ] || echo +avx2,+fma)" \
    /opt/ict/bin/python -I -c "from ict.engine import prepare; prepare()"
ARG MODEL=""
RUN mkdir /models && if [ -n "$MODEL" ]; then HF_HOME=/models /opt/ict/bin/python -I -c \
    "import sys; from connectors.text import Embedder; Embedder(sys.argv[1])" "$MODEL"; fi

FROM python:3.11-slim
COPY --from=build /opt/ict /opt/ict
# The user's own, so that a model that was not built in can be downloaded on first use.
COPY --from=build --chown=10001 /models /models
ENV PATH=/opt/ict/bin:$PATH HF_HOME=/models ICT_HTTP_HOST=0.0.0.0 ICT_HTTP_PORT=8080
USER 10001
EXPOSE 8080
ENTRYPOINT ["ict"]
CMD ["worker"]
