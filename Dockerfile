FROM python:3.11.13-slim-bookworm

ENV PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=/home/wattcast/kernels

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && useradd --create-home --uid 1000 wattcast

USER wattcast
WORKDIR /home/wattcast

# Compile the kernels now. On a processor other than the builder's they are compiled again at the start.
RUN python -m wattcast.stream.worker.warm_up

ENTRYPOINT ["wattcast"]
CMD ["--help"]
