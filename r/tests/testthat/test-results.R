test_that("ids stay text, exactly as they were sent", {
  edges <- bisbm_edges(shared_job(), alpha = 1)
  expect_equal(nrow(edges), 12 * 13)
  expect_identical(sort(unique(edges$row)), sort(colnames(study$microbes)))
  expect_type(edges$q_value, "double")
  expect_type(edges$row_cluster, "integer")
  expect_identical(bisbm_sample_scores(shared_job())$sample, rownames(study$microbes))
})

test_that("a table has the same types with no rows", {
  for (table in c(bisbm_edges, bisbm_modules, bisbm_module_members)) {
    full <- table(shared_job())
    expect_gt(nrow(full), 0)
    expect_identical(lapply(table(shared_job(), alpha = 1e-300), class), lapply(full, class))
  }
})

test_that("the answers are data frames", {
  job <- shared_job()
  best <- bisbm_shortlist(job)[1, ]
  expect_identical(list(best$row, best$column, best$passes), list("t12", "acid13", TRUE))
  expect_setequal(bisbm_explained(job)$column, colnames(study$metabolites))
  expect_equal(sum(bisbm_blocks(job)$n_pairs), 12 * 13)
  expect_equal(bisbm_features(job, "\u03b2")$name, "\u03b2-alanine")
  expect_type(bisbm_confounders(job)$suspect, "logical")
  expect_gt(nrow(bisbm_explained_classes(job)), 0)
  expect_equal(unique(bisbm_edges(job, row = "=1+1")$row), "=1+1")
})

test_that("documents are lists", {
  job <- shared_job()
  expect_true(bisbm_pair(job, "t12", "acid13")$discovered)
  expect_equal(bisbm_module(job, 1, 2)$alpha, 0.1)
  expect_equal(dim(bisbm_heatmap(job)$z), c(12, 13))
  expect_true(length(bisbm_inputs(job)) > 0)
})

test_that("a pair's points come with the metadata", {
  points <- bisbm_points(shared_job(), "NA", "007")
  expect_equal(points$y_measured, unname(study$metabolites[points$sample, "007"]), tolerance = 1e-6)
  expect_equal(points$Age, study$metadata[points$sample, "Age"])
})

test_that("a graph keeps apart two features of one id", {
  skip_if_not_installed("igraph")
  edges <- bisbm_edges(shared_job())
  graph <- bisbm_graph(shared_job())
  ends <- igraph::ends(graph, igraph::E(graph), names = FALSE)
  features <- igraph::V(graph)$feature
  expect_setequal(paste(features[ends[, 1]], features[ends[, 2]]), paste(edges$row, edges$column))
  expect_equal(igraph::E(graph)$row, features[ends[, 1]])
  expect_true(all(c("microbe:007", "metabolite:007", "NA") %in% igraph::V(graph)$name))
  expect_equal(igraph::vcount(bisbm_graph(shared_job(), alpha = 1e-300)), 0)
})

test_that("a file is saved whole or not at all", {
  path <- tempfile(fileext = ".png")
  bisbm_figure(shared_job(), "pair", path, row = "t12", column = "acid13")
  expect_error(bisbm_figure(shared_job(), "pair", path, row = "?"), class = "bisbm_refusal")
  expect_equal(readBin(path, "raw", 4)[2:4], charToRaw("PNG"))
  expect_match(readLines(bisbm_report(shared_job(), tempfile()), 1), "html", ignore.case = TRUE)
  expect_match(readLines(bisbm_download(shared_job(), "network.graphml", tempfile()), 1), "xml")
})

test_that("a rerun is compared with its parent", {
  again <- bisbm_rerun(shared_job(), covariates = NULL, alpha = 0.001, progress = FALSE)
  expect_length(again$options$covariates, 0)
  compared <- bisbm_compare(shared_job(), again)
  expect_equal(sum(compared$found_in != "only_other"), shared_job()$n_discoveries)
  expect_equal(sum(compared$found_in != "only_this"), again$n_discoveries)
})

test_that("cohorts are combined", {
  other <- small_study(2)
  second <- quickly(other$microbes, other$metabolites, other$metadata, covariates = "Age")
  map <- data.frame(feature = "acid12", name = NA)
  both <- bisbm_combine(list(shared_job(), second$id), feature_map = map, progress = FALSE)
  expect_equal(bisbm_cohorts(both)$name, c("Troms\u00f8", second$id))
  expect_true("t12 acid13" %in% with(bisbm_replicated(both), paste(row, column)))
  expect_equal(unique(subset(bisbm_matching(both), feature == "acid12")$status), "left_out")
  expect_type(bisbm_cohort_estimates(both)$estimate, "double")
  expect_type(bisbm_module_strengths(both)$row_cluster, "integer")
})

test_that("a series of z-matrices has dynamics", {
  skip_without_service()
  set.seed(1)
  series <- lapply(c(`01` = 0, `02` = 4, `03` = 4), function(strength) {
    z <- matrix(rnorm(600), 20, dimnames = list(paste0("t", 1:20), paste0("m", 1:30)))
    z + strength * outer(1:20 <= 8, 1:30 <= 10)
  })
  job <- bisbm(z = series, progress = FALSE)
  expect_identical(levels(bisbm_dynamics(job)$time), names(series))
  expect_equal(unique(bisbm_dynamics(job)$event), "born")
  expect_false(anyNA(bisbm_dynamics(job)$time))
  expect_type(bisbm_moves(job)$from, "integer")
  expect_gt(nrow(bisbm_edges(job, time = "02")), nrow(bisbm_edges(job, time = "01")) + 50)
  expect_error(bisbm_points(job, "t1", "m1"), class = "bisbm_no_samples")
  expect_error(bisbm_outcome(job), class = "bisbm_no_outcome")
})
