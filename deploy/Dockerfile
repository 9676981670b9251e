# From the repository's root: docker build -f deploy/Dockerfile -t streamgl:0.3.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY streamgl streamgl
COPY services services
RUN python -m venv /opt/streamgl && /opt/streamgl/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/streamgl /opt/streamgl
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin streamgl \
 && install -d -o streamgl -g streamgl /var/cache/streamgl
# numba compiles for the processor that it runs on, so its cache is filled at the first start.
ENV PATH=/opt/streamgl/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/streamgl \
    STREAMGL_LISTEN=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --start-period=60s \
  CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9464/healthz', timeout=5)"]
ENTRYPOINT ["streamgl"]
CMD ["demo"]
