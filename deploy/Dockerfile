# docker build -f deploy/Dockerfile -t ict-stream .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY ict ict
COPY connectors connectors
COPY stream stream
# The engine is compiled for any common processor, not for the one that builds the image.
RUN python -m venv /opt/ict && /opt/ict/bin/pip install --no-cache-dir '.[registry]' \
 && NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES="$([ "$(uname -m)" != x86_64 ] || echo +avx2,+fma)" \
    /opt/ict/bin/python -I -c "from ict.engine import prepare; prepare()"

FROM python:3.11-slim
COPY --from=build /opt/ict /opt/ict
ENV PATH=/opt/ict/bin:$PATH ICT_HTTP_HOST=0.0.0.0 ICT_HTTP_PORT=8080
USER 10001
EXPOSE 8080
ENTRYPOINT ["ict"]
CMD ["worker"]
