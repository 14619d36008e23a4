# One image for gateways and workers. From the top of the checkout: docker build -f deploy/Dockerfile -t windrow .

# Debian or Ubuntu with Node and npm, and a user with the ID 1000.
ARG NODE_IMAGE=node:22-bookworm-slim
FROM ${NODE_IMAGE}
ENV WINDROW_HOST=0.0.0.0 WINDROW_METRICS_HOST=0.0.0.0
EXPOSE 7420 7421
ENTRYPOINT ["tini", "--", "windrow"]
CMD ["gateway"]

# The second line is for the native runtime. A base image that has them all needs no package mirror.
RUN packages="bzip2 ca-certificates git mount openssh-client perl-base tar tini util-linux xz-utils \
      containernetworking-plugins crun iproute2 iptables" \
 && if ! dpkg-query --status $packages > /dev/null 2>&1; then \
      apt-get update && apt-get install --yes --no-install-recommends $packages && rm -rf /var/lib/apt/lists/*; \
    fi \
 && install -d -o 1000 -g 1000 /var/lib/windrow /var/lib/windrow/store /var/lib/windrow/workers

WORKDIR /opt/windrow
COPY package.json package-lock.json ./
ARG NPM_REGISTRY
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund --no-update-notifier --cache /tmp/npm \
      ${NPM_REGISTRY:+--registry "$NPM_REGISTRY"} \
 && rm -rf /tmp/npm \
 && find node_modules -type f -name "*.map" -delete

COPY . .
RUN chmod -R a+rX apps bin deploy libs package.json \
 && node bin/prepare.js \
 && ln -s /opt/windrow/bin/windrow /usr/local/bin/windrow
USER 1000:1000
