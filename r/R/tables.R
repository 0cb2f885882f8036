#' The pairs that pass
#'
#' The stated rate holds for the whole list, and not for a part that a filter picks out.
#'
#' @param job A job that has succeeded.
#' @param alpha The false discovery rate; by default, the job's own. Another needs no new job.
#' @param method Whose q-values decide. `"bisbm"` lists the discoveries, `"specific"` the links
#'   beyond the rest of the community, and `"change"` the pairs that change over time.
#' @param ... Filters and order, such as `row`, `column`, `search`, `sign`, `min_correlation`,
#'   `max_q_specific` and `sort`.
#' @param time In a job over time, one time point; by default, all times together.
#' @return A data frame with a row for each edge, strongest first. `row` is the microbe's id, and
#'   `column` the metabolite's. The manual's page `docs/results.md` describes every column.
#' @export
bisbm_edges <- function(job, alpha = NULL, method = "bisbm", ..., time = NULL) {
  fetch_table(job, "edges", list(alpha = alpha, method = method, time = time, ...))
}

#' The links to take to the bench
#'
#' An item is a metabolite, with the microbe or the few like microbes that go with it beyond the
#' rest of the community.
#'
#' @inheritParams bisbm_edges
#' @return A data frame with a row for each candidate microbe, the best `item` first. If no item
#'   passes, it has the best-ranked ones, with `passes` false.
#' @export
bisbm_shortlist <- function(job, alpha = NULL) fetch_table(job, "shortlist", list(alpha = alpha))

#' How much of each metabolite the microbes explain
#'
#' @inheritParams bisbm_edges
#' @return A data frame with each metabolite's share of variance, largest first.
#'   `bisbm_explained_classes()` has a row for each class of metabolites.
#' @export
bisbm_explained <- function(job) fetch_table(job, "explained")

#' @rdname bisbm_explained
#' @export
bisbm_explained_classes <- function(job, alpha = NULL) {
  fetch_table(job, "explained_classes", list(alpha = alpha))
}

#' Groups of microbes that go with groups of metabolites
#'
#' @inheritParams bisbm_edges
#' @param alpha The chance of any false module; by default, the job's own level.
#' @return A data frame with a row for each module, strongest first. `bisbm_module_members()` has a
#'   row for each member. For a job with the option `outcome`, `bisbm_outcome()` has each module's
#'   effect on it.
#' @export
bisbm_modules <- function(job, alpha = NULL) {
  fetch_table(job, "module_summaries", list(alpha = alpha))
}

#' @rdname bisbm_modules
#' @export
bisbm_module_members <- function(job, alpha = NULL) fetch_table(job, "modules", list(alpha = alpha))

#' @rdname bisbm_modules
#' @export
bisbm_outcome <- function(job, alpha = NULL) fetch_table(job, "outcome", list(alpha = alpha))

#' How the modules change over time
#'
#' @param job A job over time that has succeeded.
#' @inheritParams bisbm_edges
#' @return A data frame with a row for each module at each time, and its `event`, such as `"born"`.
#'   `bisbm_moves()` has a row for each feature that changed cluster. `time` is a factor whose
#'   levels are in order.
#' @export
bisbm_dynamics <- function(job, alpha = NULL) {
  in_time_order(fetch_table(job, "courses", list(alpha = alpha)), job)
}

#' @rdname bisbm_dynamics
#' @export
bisbm_moves <- function(job, alpha = NULL) {
  in_time_order(fetch_table(job, "moves", list(alpha = alpha)), job)
}

#' Features, their clusters, and the fitted model
#'
#' @inheritParams bisbm_edges
#' @param search Part of an id or of a display name.
#' @return A data frame.
#' * `bisbm_clusters()`: each feature's cluster and annotations.
#' * `bisbm_features()`: each feature's number of edges, or why it was left out.
#' * `bisbm_blocks()`: the parameters of each pair of clusters.
#' * `bisbm_sample_scores()`: each sample's score in each cluster.
#' @export
bisbm_clusters <- function(job, time = NULL) fetch_table(job, "clusters", list(time = time))

#' @rdname bisbm_clusters
#' @export
bisbm_features <- function(job, search = NULL, alpha = NULL, time = NULL) {
  fetch_table(job, "features", list(search = search, alpha = alpha, time = time))
}

#' @rdname bisbm_clusters
#' @export
bisbm_blocks <- function(job, time = NULL) fetch_table(job, "blocks", list(time = time))

#' @rdname bisbm_clusters
#' @export
bisbm_sample_scores <- function(job) fetch_table(job, "sample_scores")

#' What else could explain the edges
#'
#' @inheritParams bisbm_edges
#' @return A data frame: about how many discoveries would remain after adjusting for each column.
#' @export
bisbm_confounders <- function(job) fetch_table(job, "confounders")

#' A pair's points, to plot
#'
#' @inheritParams bisbm_edges
#' @param row,column The microbe and the metabolite, by id or display name.
#' @return A data frame with a row for each sample, and its metadata. `x` is the microbe and `y` the
#'   metabolite as they were analysed, and `x_measured` and `y_measured` as they were sent.
#'   `x_specific` and `y_specific` are what is left beyond the rest of the community. A job with
#'   `compare` has a `group`, and one with `subject` a `subject`. A metadata column that is called
#'   as one of these gets `metadata_` in front. Those of plain numbers are numeric, and the rest
#'   are text.
#' @export
bisbm_points <- function(job, row, column, time = NULL) {
  fetch_table(job, "points", list(row = row, column = column, time = time))
}

#' Set two jobs' edges side by side
#'
#' @inheritParams bisbm_edges
#' @param other Another job, such as a rerun of this one, or its id.
#' @return A data frame of the edges of either. `found_in` is `"both"`, `"only_this"` or
#'   `"only_other"`.
#' @export
bisbm_compare <- function(job, other, alpha = NULL) {
  relations <- unique(c(if (is_job(job)) job$relation, if (is_job(other)) other$relation))
  if (length(relations) > 1) fail("Choose one relation for both jobs: ", toString(relations), ".")
  if (is_job(job)) job$relation <- relations
  fetch_table(job, "comparison", list(other = id_of(other), alpha = alpha))
}

#' The results of combined cohorts
#'
#' @param job A job of [bisbm_combine()].
#' @inheritParams bisbm_edges
#' @return A data frame.
#' * `bisbm_replicated()`: the links that at least two cohorts have with one sign.
#' * `bisbm_cohorts()`: the cohorts.
#' * `bisbm_cohort_estimates()`: each listed pair in each cohort, as a forest plot needs.
#' * `bisbm_module_strengths()`: each module in each cohort.
#' * `bisbm_matching()`: what each cohort's features were matched to, or why they were left out.
#' @export
bisbm_replicated <- function(job, alpha = NULL) fetch_table(job, "replicated", list(alpha = alpha))

#' @rdname bisbm_replicated
#' @export
bisbm_cohorts <- function(job) fetch_table(job, "cohorts")

#' @rdname bisbm_replicated
#' @export
bisbm_cohort_estimates <- function(job, alpha = NULL) {
  fetch_table(job, "cohort_estimates", list(alpha = alpha))
}

#' @rdname bisbm_replicated
#' @export
bisbm_module_strengths <- function(job, alpha = NULL) {
  fetch_table(job, "module_strengths", list(alpha = alpha))
}

#' @rdname bisbm_replicated
#' @export
bisbm_matching <- function(job) fetch_table(job, "matching")
