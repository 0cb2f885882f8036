#' Find which microbes go with which metabolites
#'
#' Sends a study to the service, and waits for its analysis. An interrupt cancels the job.
#'
#' A table is a data frame, a matrix, the path of a file, a phyloseq object or a
#' (Tree)SummarizedExperiment. Its taxonomy and sample data go along. Samples may be its rows or its
#' columns, and are matched by their ids.
#'
#' @param microbes Counts or abundances of microbes. Or a whole study: a MultiAssayExperiment, a
#'   TreeSummarizedExperiment with alternative experiments, or an R file that holds one.
#' @param metabolites Metabolites in the same samples.
#' @param metadata What is known of each sample.
#' @param ... Options, such as `alpha = 0.1`, `covariates = c("age", "batch")` or
#'   `compare = list(column = "group", first = "case", second = "control")`. The manual's page
#'   `docs/options.md` lists them. `time_points = 4` asks for four time points, and
#'   `time_points = "4"` for the one that is labelled 4.
#' @param z In place of the tables: a matrix of z-scores, microbes by metabolites. Or a list with
#'   one for each time, named by the times.
#' @param microbe_annotations,metabolite_annotations Tables of what is known of the features.
#' @param tables Further tables, by name. Each is a table, or a list of its `data`, its
#'   `annotations` and its options: `list(cytokines = x, fungi = list(data = y, kind = "taxa"))`.
#' @param name Your own label for the job.
#' @param wait Whether to wait until the job has ended. If not, see [bisbm_wait()].
#' @param progress Whether to say what the job is doing.
#' @param url,key The service's address, by default `http://127.0.0.1:8000`, and your API key.
#' @return A job. Print it, and give it to [bisbm_shortlist()], [bisbm_edges()] and their like.
#' @seealso [bisbm_error] for what a refusal holds.
#' @examplesIf nzchar(Sys.getenv("BISBM_URL"))
#' study <- bisbm_example()
#' job <- bisbm(study$microbes, study$metabolites, study$metadata, covariates = "batch")
#' job
#' head(bisbm_shortlist(job))
#' @export
bisbm <- function(microbes = NULL, metabolites = NULL, metadata = NULL, ..., z = NULL,
                  microbe_annotations = NULL, metabolite_annotations = NULL, tables = NULL,
                  name = NULL, wait = TRUE, progress = TRUE,
                  url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  further <- further_tables(tables)
  inputs <- list(microbes, metabolites, metadata, microbe_annotations, metabolite_annotations)
  names(inputs) <- c(
    if (is_study(microbes, metabolites)) "study" else "microbes",
    "metabolites", "metadata", "microbe_annotations", "metabolite_annotations"
  )
  scores <- if (is_plain_list(z)) prefixed("z.", check_named(z, "time", "z = list(`0` = x)"))
  inputs <- c(inputs, scores %or% list(z = z), further$inputs)
  options <- c(list(...), list(tables = if (length(further$options)) further$options))
  connection <- connect(url, key)
  state <- post_form(connection, "/v1/jobs/upload", inputs, options, list(name = name))
  started(new_job(state, connection), wait, progress)
}

#' See how a table would be read
#'
#' No job is started.
#'
#' @param table A table, as for [bisbm()].
#' @param input What to read it as, such as `"metabolites"` or `"study"`.
#' @inheritParams bisbm
#' @return A list of its format, layout and counts, with the notes and warnings of a job.
#' @export
bisbm_inspect <- function(table, input = NULL, ...,
                          url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  fields <- list(input = input)
  post_form(connect(url, key), "/v1/tables/inspect", list(file = table), list(...), fields)
}

#' Run a job again with other options
#'
#' @param job A job.
#' @param ... Options, which are laid over the job's own. `NULL` puts one back to its default.
#' @inheritParams bisbm
#' @return The new job. It keeps a chosen relation, unless `relations` is set. [bisbm_compare()]
#'   shows what changed.
#' @export
bisbm_rerun <- function(job, ..., name = NULL, wait = TRUE, progress = TRUE) {
  path <- job_path(job, "rerun")
  body <- list(options = as_options(list(...)), name = name)
  state <- fetch_json(job$connection, "POST", path, body = body)
  relation <- if (!"relations" %in% ...names()) job$relation
  started(new_job(state, job$connection, relation), wait, progress)
}

#' Combine cohorts, to see which links replicate
#'
#' @param jobs A list of 2 to 50 jobs that have succeeded, or their ids. Each job's name becomes
#'   its cohort's; the list's own names are not used.
#' @param ... Options, such as `alpha`, or `feature_map` as a data frame with the columns `cohort`,
#'   `feature` and `name`. The manual's page `docs/cohorts.md` lists them.
#' @param url,key As for [bisbm()]. They are used if only ids are given.
#' @inheritParams bisbm
#' @return A job. Its edges are pooled; [bisbm_replicated()] has those that two cohorts share.
#' @export
bisbm_combine <- function(jobs, ..., name = NULL, wait = TRUE, progress = TRUE,
                          url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  if (is_job(jobs)) fail("Give the jobs as one list, as in bisbm_combine(list(oslo, lima)).")
  known <- Filter(is_job, jobs)
  connection <- if (length(known)) known[[1]]$connection else connect(url, key)
  options <- without_nulls(list(...))
  relations <- unique(c(options[["relation"]], unlist(lapply(known, `[[`, "relation"))))
  if (length(relations) > 1) {
    fail("A combination is of one relation. Choose among ", toString(relations), ".")
  }
  options[["relation"]] <- relations
  body <- list(jobs = unname(lapply(jobs, id_of)), options = as_options(options), name = name)
  state <- fetch_json(connection, "POST", "/v1/jobs/combine", body = body)
  started(new_job(state, connection), wait, progress)
}

#' Fetch the service's example
#'
#' @inheritParams bisbm
#' @return A simulated study: the data frames `microbes`, `metabolites` and `metadata`.
#' @export
bisbm_example <- function(url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  file <- tempfile()
  on.exit(unlink(file))
  sapply(c("microbes", "metabolites", "metadata"), simplify = FALSE, function(table) {
    send(connect(url, key), "GET", paste0("/v1/example/", table, ".csv"), file)
    utils::read.csv(file, row.names = 1, check.names = FALSE)
  })
}
