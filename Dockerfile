FROM oven/bun:1.5.0 AS build
WORKDIR /weir
COPY package.json bun.lock ./
RUN bun install --frozen-lockfile --production
COPY . .
RUN bun run build

FROM debian:bookworm-slim
COPY --from=build /weir/dist/weir /usr/local/bin/weir
COPY packaging/container.yaml /etc/weir/routes.yaml
RUN install -d -o nobody /var/lib/weir
USER nobody
WORKDIR /etc/weir
EXPOSE 8080
ENTRYPOINT ["weir"]
CMD ["start"]
