# One node on loopback. The tests fill in the two ports.
cluster_name: weir
listen_address: 127.0.0.1
rpc_address: 127.0.0.1
storage_port: STORAGE_PORT
native_transport_port: CLIENT_PORT
seed_provider:
  - class_name: org.apache.cassandra.locator.SimpleSeedProvider
    parameters:
      - seeds: "127.0.0.1:STORAGE_PORT"
partitioner: org.apache.cassandra.dht.Murmur3Partitioner
endpoint_snitch: SimpleSnitch
num_tokens: 1
auto_snapshot: false

# A write that was answered survives a kill.
commitlog_sync: batch

authenticator: PasswordAuthenticator
credentials_validity: 0ms

# Plain connections are allowed too, for the tests' proxy.
client_encryption_options:
  enabled: true
  optional: true
  keystore: identity.pem
  ssl_context_factory:
    class_name: org.apache.cassandra.security.PEMBasedSslContextFactory
