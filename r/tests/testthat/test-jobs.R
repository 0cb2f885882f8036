test_that("a job prints its summary, and is fetched again by its id", {
  job <- bisbm_job(shared_job()$id)
  expect_output(print(job), paste0("Edges: ", nrow(bisbm_edges(job))))
  expect_output(print(job), "False discovery rate: 10%")
  expect_equal(subset(bisbm_jobs("succeeded"), id == job$id)$name, "Troms\u00f8")
})

test_that("a saved job holds no key", {
  skip_if(Sys.getenv("BISBM_API_KEY") == "")
  expect_length(grepRaw(Sys.getenv("BISBM_API_KEY"), serialize(shared_job(), NULL)), 0)
  expect_error(bisbm_jobs(key = "not the right key"), class = "bisbm_invalid_key")
  expect_error(bisbm_job(shared_job(), key = "not the right key"), class = "bisbm_invalid_key")
})

test_that("a rate that may not hold is a warning, and the job prints why", {
  repeated <- lapply(study[1:2], function(table) {
    copies <- table[rep(1:20, each = 3), ] * runif(60 * ncol(table), 0.95, 1.05)
    rownames(copies) <- paste0("M", rep(1:20, each = 3), "_rep", 1:3)
    copies
  })
  expect_warning(job <- quickly(repeated[[1]], repeated[[2]]), class = "bisbm_rate_warning")
  expect_output(print(job), "may not hold.*Warning \\(")
})

test_that("a refusal has the service's message and cure", {
  skip_without_service()
  refusal <- tryCatch(quickly(study$microbes, study$metabolites, alhpa = 1), error = identity)
  expect_equal(class(refusal)[1:3], c("bisbm_unknown_option", "bisbm_refusal", "bisbm_error"))
  expect_match(conditionMessage(refusal), "Did you mean 'alpha'")
  expect_equal(refusal[c("status", "option")], list(status = 422, option = "alhpa"))
})

test_that("a job that is not waited for can be canceled and deleted", {
  job <- queued_job(wait = FALSE)
  expect_error(bisbm_edges(job), class = "bisbm_result_not_ready")
  expect_message(expect_error(bisbm_wait(job, timeout = 0), class = "bisbm_timeout"), job$id)
  bisbm_cancel(job)
  expect_error(bisbm_wait(job, progress = FALSE), "canceled", class = "bisbm_job_failed")
  bisbm_delete(job)
  expect_error(bisbm_job(job), class = "bisbm_job_not_found")
})

test_that("an interrupt cancels the job", {
  skip_on_os("windows")
  # A little later, so that it comes while R waits for an answer.
  interrupt_soon <- function(message) {
    if (grepl("^The job .* is", conditionMessage(message)) && !is_sent) {
      is_sent <<- TRUE
      system(paste("(sleep 0.2; kill -INT", Sys.getpid(), ")"), wait = FALSE)
    }
    invokeRestart("muffleMessage")
  }
  is_sent <- FALSE
  name <- basename(tempfile())
  outcome <- tryCatch(
    withCallingHandlers(queued_job(name = name), message = interrupt_soon),
    interrupt = function(condition) "interrupted"
  )
  expect_equal(outcome, "interrupted")
  expect_true(name %in% bisbm_jobs("canceled")$name)
})

test_that("a seed does not repeat an idempotency key, and no random number is used", {
  set.seed(1)
  before <- .Random.seed
  expect_false(unique_token() == unique_token())
  expect_identical(.Random.seed, before)
})
