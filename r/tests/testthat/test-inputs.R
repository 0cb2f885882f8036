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
  expect_equal(bisbm_rerun(other, seed = 2, progress = FALSE)$summary$relation, other$relation)
  expect_error(bisbm_compare(other, bisbm_relation(job, "microbes:metabolites")), "one relation")
})

test_that("a table can be inspected", {
  skip_without_service()
  expect_equal(bisbm_inspect(study$metabolites, "metabolites")$input, "metabolites")
})

test_that("a slip is caught before anything is sent", {
  expect_error(bisbm("absent.csv", study$metabolites), "no file 'absent", class = "bisbm_error")
  expect_error(bisbm(study$microbes, study$metabolites, NULL, 0.1), "each option a name")
  expect_error(bisbm(study$microbes, study$metabolites, seed = 1, seed = 2), "set twice")
  expect_error(bisbm(study$microbes, study$metabolites, subject = NA), "holds NA")
  expect_error(bisbm(study$microbes, study$metabolites, covariates = ~age), class = "bisbm_error")
  expect_error(bisbm(study$microbes, study$metabolites, min_prevalence = Inf), "NA or Inf")
  expect_error(bisbm(study$microbes, subset = list(column = ~age)), class = "bisbm_error")
  expect_error(bisbm(study$microbes, study$metabolites, name = c("a", "b")), "one text")
  expect_error(bisbm_edges("abc"), "no job")
})

test_that("a logical column picks samples, and the job says which it dropped", {
  metadata <- transform(study$metadata, is_kept = seq_along(Age) > 10)
  job <- quickly(
    study$microbes, study$metabolites[-60, ], metadata,
    subset = list(column = "is_kept", levels = TRUE)
  )
  expect_output(print(job), "Samples: 49.*Dropped 1 sample")
})

test_that("points keep the metadata's ids, numbers and names", {
  metadata <- transform(study$metadata, patient = sprintf("%03d", 60:1), dose = c(0, 2.5, 1e-5))
  metadata$member <- paste0(rep(1:3, each = 20), ".", 1:20)
  metadata$cage <- c("1.1", "1.10")
  points <- bisbm_points(quickly(study$microbes, study$metabolites, metadata), "t12", "acid13")
  metadata$group <- as.character(metadata$group)
  expect_equal(points[names(metadata)], metadata[points$sample, ], ignore_attr = TRUE)
})

test_that("UTF-8 that R has not marked as such is sent as it is", {
  before <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", before))
  Sys.setlocale("LC_CTYPE", "C")
  bytes <- charToRaw("Malm\u00f6")
  json <- to_json(list(subset = list(levels = c(rawToChar(bytes), "Lund"))))
  expect_length(grepRaw(bytes, charToRaw(json), fixed = TRUE), 1)
})
