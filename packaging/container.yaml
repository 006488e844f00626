# The image's own config. Set WEIR_ORIGIN, or mount a folder with your routes.yaml at /etc/weir.
listen: 8080
routes:
  - forward: ${WEIR_ORIGIN:-demo://site}
    cache: true
