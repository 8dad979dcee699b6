# From the top of the checkout: docker build -f deploy/Dockerfile -t rtcalc:0.1.0 .
FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/rtcalc \
    && /opt/rtcalc/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/rtcalc rtcalc
COPY --from=build /opt/rtcalc /opt/rtcalc
# Calendars are cached beside the data, so that the root file system can be read-only.
ENV PATH=/opt/rtcalc/bin:$PATH RTCALC_DATA=/var/lib/rtcalc XDG_CACHE_HOME=/var/lib/rtcalc/cache
USER 10001:10001
WORKDIR /var/lib/rtcalc
VOLUME /var/lib/rtcalc
EXPOSE 8000 9464
ENTRYPOINT ["rtcalc"]
CMD ["--help"]
