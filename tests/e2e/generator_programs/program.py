"""Uses OpenAPI Generator's Python client: `program.py URL KEY FOLDER`."""

import json
import sys
from pathlib import Path

import openapi_client as made

url, key, folder = sys.argv[1:]
client = made.ApiClient(made.Configuration(host=url, access_token=key))
jobs, results = made.JobsApi(client), made.ResultsApi(client)


def ended(job):
    while job.finished_at is None:
        job = jobs.get_job(job.id, wait=30)
    return job


files = {name: str(Path(folder, f"{name}.csv")) for name in ("microbes", "metabolites", "metadata")}
job = ended(jobs.upload_job(**files, options=json.dumps({"covariates": ["batch"]})))
pages = [results.list_edges(job.id, page_size=100)]
while token := pages[-1].next_page_token:
    pages.append(results.list_edges(job.id, page_size=100, page_token=token))

# The client checks each answer against its model.
for read in ("get_clusters", "get_blocks", "list_modules", "list_shortlist", "list_explained"):
    getattr(results, read)(job.id)
results.get_pair(job.id, pages[0].items[0].row, pages[0].items[0].column)
made.RerunsApi(client).inspect_inputs(job.id)
made.HealthApi(client).describe_service()
jobs.list_jobs()

scores = made.Z([[(row * 7 + column * 3) % 5 - 2.5 for column in range(6)] for row in range(5)])
options = made.Options(alpha=0.1, row_clusters=made.RowClusters(2))
from_json = ended(jobs.submit_job(made.JobRequest(z=scores, options=options)))
try:
    jobs.get_job("none")
except made.ApiException as error:
    problem = error.data.type

seen = {
    "id": job.id,
    "covariates": job.options["covariates"],
    "found": results.get_result(job.id).n_discoveries,
    "pages": [[[edge.row, edge.column] for edge in page.items] for page in pages],
    "parquet": made.DownloadsApi(client).download_edges_parquet(job.id)[:4].decode(),
    "from_json": [from_json.status, from_json.options["alpha"], from_json.options["row_clusters"]],
    "problem": problem,
}
print(json.dumps(seen))
