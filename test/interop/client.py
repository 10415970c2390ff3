"""Changes the percents, submits a job and follows it, with stubs generated from the protos."""
import os

import grpc
from allot.v1 import admin_service_pb2 as admin
from allot.v1 import admin_service_pb2_grpc, job_pb2, job_service_pb2_grpc
from allot.v1 import job_service_pb2 as jobs

channel = grpc.insecure_channel(os.environ["ALLOT_SERVER"], options=[("grpc.enable_http_proxy", 0)])
admin_stub = admin_service_pb2_grpc.AdminServiceStub(channel)
job_stub = job_service_pb2_grpc.JobServiceStub(channel)

admin_stub.UpdateSettings(admin.UpdateSettingsRequest(settings={"percents": {"land": 70, "diff": 30}}))
job = {"requestor": "land-python", "tasks": [{"id": "greet", "argv": ["echo", "héllo"]}]}
job_id = job_stub.SubmitJob(jobs.SubmitJobRequest(job=job)).job_id

*_, last = job_stub.WatchJob(jobs.WatchJobRequest(job_id=job_id))
print(job_pb2.JobState.Name(last.job.state))
for response in job_stub.StreamLogs(jobs.StreamLogsRequest(job_id=job_id)):
    for chunk in response.chunks:
        print(chunk.data.decode(), end="")

try:
    job_stub.GetJob(jobs.GetJobRequest(job_id="nope"))
except grpc.RpcError as error:
    print(error.code().name)
