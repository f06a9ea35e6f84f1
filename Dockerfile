FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY indexadmin indexadmin
COPY apps apps
COPY templates templates
RUN python -m venv /opt/indexadmin \
    && /opt/indexadmin/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/indexadmin /opt/indexadmin
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data indexadmin \
    && install -d -o indexadmin -g indexadmin /data /data/inbox /data/outbox
ENV PATH=/opt/indexadmin/bin:$PATH INDEXADMIN_HOME=/data PYTHONUNBUFFERED=1
USER indexadmin
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["indexadmin", "serve", "--host", "0.0.0.0", "--port", "8000"]
