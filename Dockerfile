FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml requirements.txt README.md LICENSE ./
COPY schemas schemas
COPY calculators calculators
COPY streams streams
RUN pip install --no-cache-dir --constraint requirements.txt '.[msk,registry]' && useradd --create-home parline \
    && install --directory --owner parline /home/parline/state

USER parline
WORKDIR /home/parline
# The service and the feed share the token that the service makes here.
ENV XDG_STATE_HOME=/home/parline/state PYTHONUNBUFFERED=1
# Importing a kernel compiles it. It is compiled for any processor, as the image may run on another machine.
ENV NUMBA_CACHE_DIR=/home/parline/kernels NUMBA_CPU_NAME=generic
RUN python -c "import parline.schemas.tick_parser, parline.calculators.kernels"
EXPOSE 8642
ENTRYPOINT ["parline"]
CMD ["--help"]
