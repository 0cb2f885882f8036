#' Save a figure, the report, or any other file
#'
#' @inheritParams bisbm_edges
#' @param figure Such as `"heatmap"`, `"modules"`, `"shortlist"`, `"pair"` or `"forest"`. The
#'   manual's page `docs/results.md` lists them.
#' @param path Where to write it. A figure's ends in `.png`, `.svg` or `.pdf`.
#' @param file One of the result's files, such as `"results.zip"` or `"network.graphml"`.
#' @param ... What the figure or file takes, such as `alpha`, `width` in mm, `title`, `row`,
#'   `column`, `time` and `colour_by`.
#' @param samples Whether the report plots any samples' values.
#' @return The path, invisibly.
#' @export
bisbm_figure <- function(job, figure, path = paste0(figure, ".png"), ...) {
  format <- tolower(tools::file_ext(path))
  if (!isTRUE(format %in% c("png", "svg", "pdf"))) fail("End `path` in .png, .svg or .pdf.")
  save_result(job, paste0("figures/", curl::curl_escape(figure), ".", format), path, list(...))
}

#' @rdname bisbm_figure
#' @export
bisbm_report <- function(job, path = "report.html", alpha = NULL, samples = TRUE) {
  save_result(job, "report.html", path, list(alpha = alpha, samples = samples))
}

#' @rdname bisbm_figure
#' @export
bisbm_download <- function(job, file = "results.zip", path = basename(file), ...) {
  save_result(job, file, path, list(...))
}
