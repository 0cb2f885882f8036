#' A result's documents, as lists
#'
#' @inheritParams bisbm_edges
#' @inheritParams bisbm_points
#' @param row_cluster,column_cluster A block's clusters, numbered from 1.
#' @param ... A window: `row_start`, `row_stop`, `column_start` and `column_stop`.
#' @return A list.
#' * `bisbm_result()`: counts, warnings, what was done to the inputs, and the provenance.
#' * `bisbm_inputs()`: how the inputs were read.
#' * `bisbm_pair()`: any tested pair, with what it rests on and its rivals.
#' * `bisbm_module()`: any block, with its members and the classes that they are rich in.
#' * `bisbm_heatmap()`: the scores in cluster order, at a bounded size.
#' @export
bisbm_result <- function(job) fetch_document(job, "result")

#' @rdname bisbm_result
#' @export
bisbm_inputs <- function(job) {
  path <- job_path(job, "inputs")
  fetch_json(job$connection, "GET", path)
}

#' @rdname bisbm_result
#' @export
bisbm_pair <- function(job, row, column, alpha = NULL, time = NULL) {
  fetch_document(job, "pair", list(row = row, column = column, alpha = alpha, time = time))
}

#' @rdname bisbm_result
#' @export
bisbm_module <- function(job, row_cluster, column_cluster, alpha = NULL) {
  query <- list(row_cluster = row_cluster, column_cluster = column_cluster, alpha = alpha)
  fetch_document(job, "module", query)
}

#' @rdname bisbm_result
#' @export
bisbm_heatmap <- function(job, alpha = NULL, ..., time = NULL) {
  fetch_document(job, "heatmap", list(alpha = alpha, time = time, ...))
}
