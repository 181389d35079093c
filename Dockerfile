FROM python:3.11.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY data data
COPY models models
COPY dashboard dashboard
RUN python -m venv /opt/crimescape
RUN /opt/crimescape/bin/pip install --quiet --no-cache-dir -c constraints.txt '.[cluster,sql]'
# One command's help writes the pages of all into the install, which the image's user cannot do.
RUN /opt/crimescape/bin/crimescape hotspots --help > /dev/null

FROM python:3.11.11-slim-bookworm
# Rasterio's wheel links to Expat, which the slim image may lack. Fonts and time zones are in wheels.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
RUN useradd --system --uid 10001 --home-dir /var/lib/crimescape crimescape
RUN install -d -o 10001 -m 700 /var/lib/crimescape
COPY --from=build /opt/crimescape /opt/crimescape
ENV PATH=/opt/crimescape/bin:$PATH
ENV CRIMESCAPE_HOME=/var/lib/crimescape
# Kernels are compiled for the processor that runs them, so at the first start and not in the build.
ENV NUMBA_CACHE_DIR=/var/lib/crimescape/kernels
ENV MPLCONFIGDIR=/var/lib/crimescape/matplotlib
ENV CRIMESCAPE_ADDRESS=0.0.0.0
ENV CRIMESCAPE_PORT=5006
ENV CRIMESCAPE_NO_BROWSER=1
USER 10001
WORKDIR /var/lib/crimescape
VOLUME /var/lib/crimescape
EXPOSE 5006
HEALTHCHECK --start-period=180s CMD python -c "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['CRIMESCAPE_PORT']), timeout=10); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"
ENTRYPOINT ["crimescape"]
CMD ["serve"]
