#' Errors and warnings
#'
#' Every error of this package has the class `bisbm_error`, and most have a narrower one.
#'
#' * `bisbm_refusal`: the service refused a request. The message names the place and the cure.
#' * `bisbm_job_failed`: a job that was waited for failed, or was canceled.
#' * `bisbm_unreachable`: the service gave no answer, however often it was asked.
#' * `bisbm_timeout`: a job had not ended in time. It goes on.
#'
#' The first two also have a class for their `code`, such as `bisbm_unknown_option`. They carry the
#' service's `status`, and where it gave them, the `input`, `row`, `column` and `option` at fault
#' and the `choices` that the option has. An error in waiting carries the `job`.
#'
#' A request is tried five more times if the service is away or busy; the R option `bisbm.retries`
#' changes that number. Trying again never makes a second job.
#'
#' A job whose stated error rate may not hold gives a warning of the class `bisbm_rate_warning`.
#'
#' @examplesIf nzchar(Sys.getenv("BISBM_URL"))
#' tryCatch(bisbm_job("no-such-job"), bisbm_refusal = function(refusal) refusal$code)
#' @name bisbm_error
NULL

failure <- function(message, class = NULL, fields = list()) {
  structure(
    c(list(message = message, call = NULL), fields),
    class = c(class, "bisbm_error", "error", "condition")
  )
}

fail <- function(...) stop(failure(paste0(...)))

problem_failure <- function(problem, class, ...) {
  code <- sub(".*:", "", problem$type)
  failure(problem$detail, c(paste0("bisbm_", code), class), c(problem, list(code = code, ...)))
}
