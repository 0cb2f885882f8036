skip_without_service <- function() {
  testthat::skip_if(Sys.getenv("BISBM_URL") == "", "BISBM_URL names no service")
}

# Ids that a careless reader would take for numbers, gaps, formulas or the end of a cell.
awkward_ids <- c("007", "NA", "=1+1", "'=2", "a,\"b\"", "\u03b2-alanine", "TRUE", "1e5")

# The first four of each table form a module, and the last two a link of their own.
small_study <- function(seed = 1, n = 60) {
  set.seed(seed)
  samples <- sprintf("%d%03d", seed - 1, seq_len(n))
  microbes <- matrix(rnorm(n * 12), n, dimnames = list(samples, c(awkward_ids, paste0("t", 9:12))))
  metabolites <- matrix(rnorm(n * 13), n, dimnames = list(samples, c("007", paste0("acid", 2:13))))
  factor <- 1.5 * rnorm(n)
  microbes[, 1:4] <- microbes[, 1:4] + factor
  metabolites[, 1:4] <- metabolites[, 1:4] + factor
  metabolites[, 13] <- metabolites[, 13] + 2 * microbes[, 12]
  list(
    microbes = round(exp(microbes / 2 + 6)),
    metabolites = exp(metabolites),
    metadata = data.frame(
      Age = sample(20:70, n, TRUE), group = factor(rep(c("a", "b"), n / 2)), row.names = samples
    )
  )
}

quickly <- function(..., seed = 1) {
  skip_without_service()
  bisbm::bisbm(
    ...,
    permutations = 40, row_clusters = 2, column_clusters = 2, seed = seed, progress = FALSE
  )
}

study <- small_study()

shared_job <- local({
  job <- NULL
  function() {
    if (is.null(job)) {
      job <<- quickly(
        study$microbes, study$metabolites, study$metadata,
        covariates = "Age", alpha = .1, name = "Troms\u00f8"
      )
    }
    job
  }
})

queued_job <- function(...) {
  skip_without_service()
  noise <- function(prefix) {
    matrix(rexp(6e4), 100, dimnames = list(paste0("S", 1:100), paste0(prefix, 1:600)))
  }
  bisbm::bisbm(noise("t"), noise("m"), permutations = 2000, ...)
}

expect_shared_edges <- function(job) {
  columns <- c("column", "z", "q_value") # phyloseq takes the quotes out of ids.
  expected <- bisbm::bisbm_edges(shared_job())
  testthat::expect_equal(bisbm::bisbm_edges(job)[columns], expected[columns])
}

adjusted <- function(...) quickly(..., covariates = "Age", alpha = .1)
