version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
    - COMMENTS
  ignore:
    # gRPC's standard services have fixed names, which predate these rules.
    - proto/grpc
breaking:
  use:
    - FILE
