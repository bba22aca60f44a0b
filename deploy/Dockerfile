# docker build -f deploy/Dockerfile -t ict-stream .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY ict ict
COPY connectors connectors
COPY stream stream
RUN python -m venv /opt/ict && /opt/ict/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/ict /opt/ict
ENV PATH=/opt/ict/bin:$PATH ICT_HTTP_HOST=0.0.0.0 ICT_HTTP_PORT=8080
USER 10001
EXPOSE 8080
ENTRYPOINT ["ict"]
CMD ["worker"]
