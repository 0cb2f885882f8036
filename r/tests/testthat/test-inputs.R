adjusted <- function(...) quickly(..., covariates = "Age", alpha = .1)

test_that("a data frame and a file give a matrix's edges", {
  path <- tempfile(fileext = ".csv")
  write.csv(format(t(study$metabolites), digits = 17), path)
  expect_shared_edges(adjusted(as.data.frame(study$microbes), path, study$metadata))
})

test_that("a phyloseq object brings its sample data and taxonomy", {
  skip_if_not_installed("phyloseq")
  taxonomy <- matrix(paste0("G", 1:12), dimnames = list(colnames(study$microbes), "Genus"))
  stool <- phyloseq::phyloseq(
    phyloseq::otu_table(study$microbes, taxa_are_rows = FALSE),
    phyloseq::tax_table(taxonomy), phyloseq::sample_data(study$metadata)
  )
  job <- adjusted(stool, study$metabolites)
  expect_shared_edges(job)
  expect_setequal(na.omit(bisbm_clusters(job)$Genus), taxonomy)
})

test_that("SummarizedExperiments are sent apart, or as one MultiAssayExperiment", {
  skip_if_not_installed("MultiAssayExperiment")
  parts <- lapply(study[1:2], function(table) {
    SummarizedExperiment::SummarizedExperiment(list(counts = t(table)), colData = study$metadata)
  })
  expect_shared_edges(adjusted(parts$microbes, parts$metabolites))
  expect_shared_edges(adjusted(MultiAssayExperiment::MultiAssayExperiment(parts, study$metadata)))
})

test_that("a further table brings its options", {
  tables <- list(cytokines = list(data = small_study(1)$metabolites[, 9:13], label = "signal"))
  job <- quickly(study$microbes, study$metabolites[, 1:8], tables = tables)
  other <- bisbm_relation(job, "microbes:cytokines")
  expect_equal(unlist(bisbm_edges(other)[1, 1:2]), c(row = "t12", column = "acid13"))
  expect_setequal(bisbm_clusters(other)$type, c("microbe", "signal"))
  expect_output(print(other), "Relation: microbes:cytokines")
})

test_that("a table can be inspected", {
  skip_without_service()
  expect_equal(bisbm_inspect(study$metabolites, "metabolites")$input, "metabolites")
})

test_that("a slip is caught before anything is sent", {
  expect_error(bisbm("absent.csv", study$metabolites), "no file 'absent", class = "bisbm_error")
  expect_error(bisbm(study$microbes, study$metabolites, NULL, 0.1), "each option a name")
  expect_error(bisbm(study$microbes, study$metabolites, seed = 1, seed = 2), "set twice")
  expect_error(bisbm_edges("abc"), "no job")
})
