# A server, a leader with a standby, and the console. See docs/deployment.md.
name: rtcalc

x-rtcalc: &rtcalc
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  depends_on: [redis]

services:
  redis:
    image: valkey/valkey:9
    command: [valkey-server, /etc/redis/redis.conf, --include, /etc/redis/users.conf]
    restart: unless-stopped
    ports: ["127.0.0.1:6379:6379"]
    volumes:
      - ./redis/redis.conf:/etc/redis/redis.conf:ro
      - ./secrets/users.conf:/etc/redis/users.conf:ro
      - redis:/data

  worker:
    <<: *rtcalc
    command: [run, /book, --closes, /history/closes.csv, --actions, /history/actions.csv, --metrics, "0.0.0.0:9464"]
    env_file: [secrets/worker.env]
    deploy:
      replicas: 2 # Whichever comes second is the standby.
    stop_grace_period: 40s
    volumes:
      - ./book:/book:ro
      - ./book/data:/history:ro
      - data:/var/lib/rtcalc
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 2m

  console:
    <<: *rtcalc
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    env_file: [secrets/console.env]
    ports: ["127.0.0.1:8000:8000"]

volumes:
  redis:
  data:
