#' @export
print.bisbm_job <- function(x, ...) {
  title <- paste0("bisbm job ", x$id, if (is_text(x$name)) paste0(" (", x$name, ")"))
  lines <- c(
    paste0(title, ": ", x$status),
    if (is_text(x$design)) x$design,
    x$error$detail,
    if (!is.null(x$summary)) c(summary_lines(x$summary), warning_lines(x))
  )
  writeLines(c(lines[1], strwrap(lines[-1], indent = 2, exdent = 4)))
  invisible(x)
}

summary_lines <- function(summary) {
  count <- function(name) format(summary[[name]], big.mark = ",", scientific = FALSE)
  line <- function(title, name) if (!is.null(summary[[name]])) paste0(title, ": ", count(name))
  c(
    if (!is.null(summary[["relation"]])) {
      paste0("Relation: ", summary[["relation"]], ", of ", toString(summary$relations$name))
    },
    line("Samples", "n_samples"),
    grep("^Dropped [0-9, ]*samples? ", summary$input_notes$message, value = TRUE),
    paste0(
      "Tested: ", count("n_rows"), " x ", count("n_columns"), " features, in ",
      summary$row_clusters, " x ", summary$column_clusters, " clusters"
    ),
    paste0("False discovery rate: ", 100 * summary$alpha, "%"),
    line("Modules", "n_modules"),
    line("Items on the shortlist", "n_shortlist"),
    line("Features explained", "n_explained"),
    line("Edges", "n_discoveries"),
    line("Specific links", "n_specific"),
    line("Replicated links", "n_replicated"),
    line("Modules that change", "n_events"),
    line("Pairs that change", "n_changes"),
    line("Modules that go with the outcome", "n_outcome")
  )
}

warning_lines <- function(job) {
  warnings <- job$summary$warnings
  c(
    if (isTRUE(job$rate_may_not_hold)) "The stated error rate may not hold.",
    if (length(warnings)) paste0("Warning (", warnings$code, "): ", warnings$message)
  )
}
