# Build from the top of the checkout: docker build -f deploy/Dockerfile -t gearwatch .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/gearwatch \
    && /opt/gearwatch/bin/pip install --no-cache-dir --constraint /source/requirements.lock /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/gearwatch /opt/gearwatch
RUN useradd --system --uid 990 --groups dialout gearwatch \
    && install --directory --owner gearwatch /var/lib/gearwatch /var/cache/gearwatch
ENV PATH=/opt/gearwatch/bin:$PATH NUMBA_CACHE_DIR=/var/cache/gearwatch PYTHONUNBUFFERED=1
USER gearwatch
VOLUME ["/var/lib/gearwatch", "/var/cache/gearwatch"]
EXPOSE 8000
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=10)"]
ENTRYPOINT ["gearwatch"]
# Any address but loopback needs GEARWATCH_TOKEN, or the daemon refuses to start.
CMD ["run", "/etc/gearwatch/rig.toml", "--data", "/var/lib/gearwatch", "--host", "0.0.0.0"]
