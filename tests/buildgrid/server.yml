# BuildGrid's settings. `start` fills in the words between at signs.
server:
  - !channel
    address: "127.0.0.1:@PORT@"
    insecure-mode: true
  - !channel
    address: "127.0.0.1:@TLS_PORT@"
    insecure-mode: false
    credentials:
      tls-server-key: "@STATE@/server.key"
      tls-server-cert: "@STATE@/server.pem"

authorization:
  method: none

monitoring:
  enabled: false

thread-pool-size: 200

connections:
  - !sql-connection &sql
    connection-string: "@DATABASE@"

storages:
  - !disk-storage &blobs
    path: "@STATE@/blobs"

caches:
  - !lru-action-cache &actions
    storage: *blobs
    max-cached-refs: 100000
    cache-failed-actions: false

schedulers:
  - !sql-scheduler &scheduler
    sql: *sql
    storage: *blobs
    action-cache: *actions
    assigners:
      - !priority-age-assigner
        count: 1
        interval: 0.1

instances:
  - name: ""
    services:
      - !action-cache
        cache: *actions
      - !execution
        scheduler: *scheduler
      - !cas
        storage: *blobs
      - !bytestream
        storage: *blobs
