# One image for every Ray node. From the checkout's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY LICENSE README.md constraints.txt pyproject.toml ./
COPY common common
COPY learner learner
COPY selfplay selfplay
RUN pip install --no-cache-dir --prefix /installed --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /installed /usr/local
COPY deploy/container/node.sh /usr/local/bin/selfplay-node
# `COPY --chmod` would need BuildKit. A new volume takes the owner of the folder that it is mounted on.
RUN chmod 755 /usr/local/bin/selfplay-node \
    && useradd --uid 10001 --create-home selfplay \
    && install -d -o selfplay -g selfplay /runs /cache
USER 10001:10001
WORKDIR /runs
ENV SELFPLAY_CACHE=/cache
EXPOSE 8000
CMD ["selfplay", "--help"]
