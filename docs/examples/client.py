"""Runs a command on the farm, prints its output, and exits 0 if it succeeded. docs/api.md says how to make the stubs.

    python3 client.py REQUESTOR PROGRAM [ARGUMENT...]

Like the allot command, it reads ALLOT_SERVER, ALLOT_TOKEN, ALLOT_TLS and ALLOT_TLS_CA.
"""
import os
import sys
import uuid
from pathlib import Path

import grpc
from allot.v1 import job_pb2, job_service_pb2, job_service_pb2_grpc


def connect():
    server = os.environ.get("ALLOT_SERVER", "127.0.0.1:7420").split(",")[0]
    authority = os.environ.get("ALLOT_TLS_CA")
    options = [("grpc.enable_http_proxy", 0)]
    if not authority and os.environ.get("ALLOT_TLS", "").lower() in ("", "0", "false", "no", "off"):
        return grpc.insecure_channel(server, options)
    credentials = grpc.ssl_channel_credentials(Path(authority).read_bytes() if authority else None)
    return grpc.secure_channel(server, credentials, options)


def run(requestor, argv):
    token = os.environ.get("ALLOT_TOKEN", "").strip()
    metadata = [("authorization", f"Bearer {token}")] if token else []
    jobs = job_service_pb2_grpc.JobServiceStub(connect())

    # With a key, the call is safe to repeat.
    job = {"requestor": requestor, "idempotency_key": str(uuid.uuid4()), "tasks": [{"id": "run", "argv": argv}]}
    job_id = jobs.SubmitJob(job_service_pb2.SubmitJobRequest(job=job), metadata=metadata).job_id
    for response in jobs.StreamLogs(job_service_pb2.StreamLogsRequest(job_id=job_id, follow=True), metadata=metadata):
        for chunk in response.chunks:
            sys.stdout.buffer.write(chunk.data)
        sys.stdout.flush()
    return jobs.GetJob(job_service_pb2.GetJobRequest(job_id=job_id), metadata=metadata).job


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        ended = run(sys.argv[1], sys.argv[2:])
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
    sys.exit(0 if ended.state == job_pb2.JOB_STATE_SUCCEEDED else ended.cause)
