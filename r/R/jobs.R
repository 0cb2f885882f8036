#' Find, wait for, cancel and delete jobs
#'
#' A job is a list of what the service last said of it, such as its `id`, `status` and `options`.
#' It holds no key: in a later R session it uses `BISBM_API_KEY`.
#'
#' @param id A job's id; or a job, to bring it up to date or to give it another `url` or `key`.
#'   Its own key is never sent to another `url`.
#' @param job A job.
#' @param status Only jobs that are `"queued"`, `"running"`, `"succeeded"`, `"failed"` or
#'   `"canceled"`.
#' @param timeout Seconds after which to stop waiting, with an error. The job then goes on, as it
#'   does after an interrupt.
#' @param patience Seconds for which to wait out an outage of the service.
#' @inheritParams bisbm
#' @return A job. `bisbm_jobs()` gives a data frame of your jobs, newest first, and
#'   `bisbm_delete()` nothing.
#' @export
bisbm_job <- function(id, url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  job <- if (is_job(id)) id else new_job(list(id = id_of(id)), connect(url, key))
  given <- connect(if (missing(url)) job$connection$url else url, key)
  if (!missing(key) || given$url != job$connection$url) job$connection <- given
  refreshed(job)
}

#' @rdname bisbm_job
#' @export
bisbm_jobs <- function(status = NULL,
                       url = Sys.getenv("BISBM_URL"), key = Sys.getenv("BISBM_API_KEY")) {
  connection <- connect(url, key)
  query <- list(status = status)
  jobs <- data.frame(
    id = character(), name = character(), kind = character(), status = character(),
    design = character(), n_discoveries = integer(), created_at = character()
  )
  repeat {
    page <- fetch_json(connection, "GET", "/v1/jobs", query = query)
    if (length(page$items)) jobs <- rbind(jobs, page$items[names(jobs)])
    if (is.null(page$next_page_token)) break
    query$page_token <- page$next_page_token
  }
  jobs$name <- as.character(jobs$name)
  jobs$n_discoveries <- as.integer(jobs$n_discoveries)
  jobs$created_at <- as.POSIXct(jobs$created_at, "UTC", "%Y-%m-%dT%H:%M:%OS")
  jobs
}

#' @rdname bisbm_job
#' @export
bisbm_wait <- function(job, progress = TRUE, timeout = Inf, patience = 3600) {
  job_path(job)
  begun <- heard <- Sys.time()
  told <- ""
  while (job$status %in% c("queued", "running")) {
    if (progress) told <- tell_progress(job, told)
    if (seconds_since(begun) >= timeout) {
      message <- paste0("The job ", job$id, " is still ", job$status, ".")
      stop(failure(message, "bisbm_timeout", list(job = job)))
    }
    answer <- tryCatch(refreshed(job, wait = 0.5, retries = 0), bisbm_error = identity)
    if (is_job(answer)) {
      job <- answer
      heard <- Sys.time()
    } else {
      answer$job <- job
      if (!isTRUE(answer$is_passing) || seconds_since(heard) > patience) stop(answer)
      Sys.sleep(1)
    }
  }
  ended(job)
}

#' @rdname bisbm_job
#' @export
bisbm_cancel <- function(job) {
  path <- job_path(job, "cancel")
  invisible(new_job(fetch_json(job$connection, "POST", path), job$connection))
}

#' @rdname bisbm_job
#' @export
bisbm_delete <- function(job) {
  path <- job_path(job)
  invisible(fetch_json(job$connection, "DELETE", path))
}

#' Choose two of a job's tables
#'
#' @param job A job with further tables.
#' @param relation Two of them, such as `"microbes:cytokines"`.
#' @return The same job, whose results are those of these two tables.
#' @export
bisbm_relation <- function(job, relation) {
  job_path(job)
  refreshed(new_job(list(id = job$id), job$connection, relation))
}

new_job <- function(state, connection, relation = NULL) {
  structure(c(state, list(connection = connection, relation = relation)), class = "bisbm_job")
}

is_job <- function(value) inherits(value, "bisbm_job")

id_of <- function(job) {
  id <- if (is_job(job)) job$id else job
  if (is_text(id)) id else fail("Give a job, or its id as text.")
}

job_path <- function(job, ...) {
  if (!is_job(job)) fail("This is no job. bisbm() makes one, and bisbm_job() fetches one by id.")
  paste("/v1/jobs", curl::curl_escape(job$id), ..., sep = "/")
}

# With its summary, so that printing it needs no service.
refreshed <- function(job, wait = NULL, ...) {
  state <- fetch_json(job$connection, "GET", job_path(job), query = list(wait = wait), ...)
  job <- new_job(state, job$connection, job$relation)
  if (job$status == "succeeded") job$summary <- bisbm_result(job)
  job
}

started <- function(job, wait, progress) {
  if (!wait) {
    return(job)
  }
  withCallingHandlers(bisbm_wait(job, progress), interrupt = function(condition) {
    path <- job_path(job, "cancel")
    answer <- tryCatch(fetch_json(job$connection, "POST", path, retries = 1), error = identity)
    if (inherits(answer, "error")) {
      message("The job ", job$id, " was not canceled. ", conditionMessage(answer))
    } else {
      message("Canceled the job ", job$id, ".")
    }
  })
}

seconds_since <- function(time) as.numeric(Sys.time() - time, units = "secs")

tell_progress <- function(job, told) {
  done <- job$progress
  line <- if (is.null(done)) {
    paste0("The job ", job$id, " is ", job$status, ".")
  } else {
    sprintf("%3.0f%% %s", 10 * floor(10 * done$fraction), done$stage)
  }
  minutes <- job$estimated_cpu_seconds / 60
  if (isTRUE(minutes >= 2)) {
    line <- sprintf("%s (about %.0f minutes of processor time in all)", line, minutes)
  }
  if (line != told) message(line)
  line
}

ended <- function(job) {
  if (job$status != "succeeded") {
    canceled <- list(type = "job_canceled", status = 409L, detail = "The job was canceled.")
    stop(problem_failure(job$error %or% canceled, "bisbm_job_failed", job = job))
  }
  if (isTRUE(job$rate_may_not_hold)) {
    message <- "The stated error rate may not hold for this job. Print the job to see why."
    warning(warningCondition(message, class = "bisbm_rate_warning"))
  }
  if (is.null(job$summary)) refreshed(job) else job
}
