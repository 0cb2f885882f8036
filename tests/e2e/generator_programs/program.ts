// Uses OpenAPI Generator's TypeScript client: `program.js URL KEY FOLDER`.
import { Configuration, DownloadsApi, type Job, JobsApi, ResponseError, ResultsApi } from "./index";

// All that is needed of Node, whose types are a package of their own.
declare const process: { argv: string[] };
declare const require: (name: "node:fs") => { readFileSync(path: string, encoding: "utf8"): string };

const [basePath, accessToken, folder] = process.argv.slice(2);
const configuration = new Configuration({ basePath, accessToken });
const jobs = new JobsApi(configuration);
const results = new ResultsApi(configuration);

const file = (name: string) => new Blob([require("node:fs").readFileSync(`${folder}/${name}.csv`, "utf8")]);

async function ended(job: Job): Promise<Job> {
  return job.finishedAt ? job : ended(await jobs.getJob({ id: job.id, wait: 30 }));
}

async function main() {
  const files = { microbes: file("microbes"), metabolites: file("metabolites"), metadata: file("metadata") };
  const job = await ended(await jobs.uploadJob({ ...files, options: JSON.stringify({ covariates: ["batch"] }) }));
  const id = job.id;
  const pages = [await results.listEdges({ id, pageSize: 100 })];
  for (let pageToken; (pageToken = pages[pages.length - 1].nextPageToken); ) {
    pages.push(await results.listEdges({ id, pageSize: 100, pageToken }));
  }

  const data = [0, 1, 2, 3, 4].map((row) => [0, 1, 2, 3, 4, 5].map((column) => ((row * 7 + column * 3) % 5) - 2.5));
  const options = { alpha: 0.1, rowClusters: 2 };
  const fromJson = await ended(await jobs.submitJob({ jobRequest: { z: { data }, options } }));
  const parquet = await new DownloadsApi(configuration).downloadEdgesParquet({ id });
  const problem = await jobs.getJob({ id: "none" }).catch((error: ResponseError) => error.response.json());

  const seen = {
    id,
    covariates: job.options.covariates,
    found: (await results.getResult({ id })).nDiscoveries,
    pages: pages.map((page) => page.items.map((edge) => [edge.row, edge.column])),
    parquet: await parquet.slice(0, 4).text(),
    from_json: [fromJson.status, fromJson.options.alpha, fromJson.options.row_clusters],
    problem: problem.type,
  };
  console.log(JSON.stringify(seen));
}

main();
