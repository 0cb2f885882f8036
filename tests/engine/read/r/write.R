# Writes the files beside it from made-up data, so that the tests need no R: Rscript write.R
# On Debian it needs r-cran-matrix, r-cran-tibble, r-cran-data.table, r-bioc-phyloseq,
# r-bioc-multiassayexperiment, r-bioc-singlecellexperiment and r-bioc-hdf5array.
suppressMessages({
  library(Matrix)
  library(SingleCellExperiment)
  library(MultiAssayExperiment)
})
set.seed(1)
n <- 24
samples <- sprintf("S%02d", 1:n)
level <- rnorm(n)
counts <- t(sapply(1:10, function(k) rpois(n, exp(2 + k / 5 + level * (k <= 3))) * rbinom(n, 1, 0.85)))
dimnames(counts) <- list(paste0("ASV", 1:10), samples)
amounts <- t(sapply(1:6, function(k) round(exp(3 + rnorm(n, sd = 0.4) + level * (k <= 2)), 2)))
dimnames(amounts) <- list(c("butyrate", "acetate", "β-alanine", "NA", "007", "taurine"), samples)
amounts[6, 3] <- NA
cytokines <- matrix(round(rlnorm(4 * n), 3), 4, dimnames = list(paste0("IL", 1:4), samples))
taxonomy <- cbind(
  Kingdom = "Bacteria", Phylum = rep(c("Firmicutes", "Bacteroidota"), each = 5),
  Class = rep(c("Clostridia", "Bacteroidia"), each = 5),
  Order = rep(c("Lachnospirales", "Bacteroidales"), each = 5),
  Family = rep(c("Lachnospiraceae", "Bacteroidaceae"), each = 5),
  Genus = c("Blautia", "Blautia", "Dorea", "Roseburia", NA, rep(c("Bacteroides", "Phocaeicola"), 3:2))
)
rownames(taxonomy) <- rownames(counts)
about <- data.frame(
  group = factor(rep(c("control", "treated"), n / 2)), batch = factor(rep(1:3, each = n / 3)),
  season = factor(rep(c("wet", "dry"), each = n / 2), c("dry", "wet"), ordered = TRUE),
  age = c(NA, 21:(19 + n)), taken = as.Date("2021-03-01") + 0:(n - 1),
  fasted = rep(c(TRUE, FALSE, NA), n / 3), site = rep(c("Malmö", "NA", NA), n / 3), row.names = samples
)
# R's own account of them, to check the reader against.
write.csv(counts, "counts.csv")
write.csv(amounts, "amounts.csv")
write.csv(about, "about.csv")

# One frame, in every way that R can write it.
frame <- as.data.frame(amounts)
saveRDS(frame, "frame.rds")
saveRDS(frame, "frame_v2.rds", version = 2)
saveRDS(frame, "frame_bzip2.rds", compress = "bzip2")
saveRDS(frame, "frame_xz.rds", compress = "xz")
saveRDS(frame, "frame_ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(frame, "frame_hex.rds", ascii = NA, compress = "gzip")
writeBin(serialize(frame, NULL, xdr = FALSE), "frame_native.rds")
save(frame, file = "frame.rda", version = 2, compress = "bzip2")
save(frame, file = "frame_ascii.rda", ascii = TRUE, compress = "gzip")

sparse <- Matrix(counts, sparse = TRUE)
entries <- summary(sparse)
square <- crossprod(counts[, 1:4])
with_ids <- data.frame(sample = samples, t(counts))
saveRDS(list(
  integer = counts, dgC = sparse, dgT = as(sparse, "TsparseMatrix"), dgR = as(sparse, "RsparseMatrix"),
  dge = Matrix(counts, sparse = FALSE), table = as.table(counts),
  halves = sparseMatrix(rep(entries$i, 2), rep(entries$j, 2), x = rep(entries$x / 2, 2),
                        dimnames = dimnames(counts), repr = "T"),
  text = matrix(as.character(counts), 10, dimnames = dimnames(counts)),
  delayed = DelayedArray::DelayedArray(counts), pattern = as(sparse, "nMatrix"),
  square = square, dsC = Matrix(square, sparse = TRUE), dsy = Matrix(square, sparse = FALSE),
  dtC = triu(Matrix(square, sparse = TRUE)), unnamed = unname(counts),
  frames = list(
    tibble = tibble::as_tibble(with_ids), data.table = data.table::as.data.table(with_ids),
    DataFrame = DataFrame(t(counts)), factor = transform(with_ids, sample = factor(sample)),
    filtered = with_ids[n:1, ]
  )
), "forms.rds")

odd <- data.frame(id = 1:3, latin = iconv(c("é", "ü", "x"), "UTF-8", "latin1"))
odd$deferred <- as.character(c(1e5, 0.1 + 0.2, 123456))
odd$whole <- as.character(c(100000L, 7L, NA))
odd$sorted <- sort(c(3, 1, 2))
odd$when <- as.POSIXct("2021-03-01 08:30:00", tz = "America/New_York") + 0:2 * 3600
odd$scaled <- scale(1:3)
odd$pair <- cbind(a = 1:3, b = 4:6)
odd$nested <- list(1, 2:3, "x")
odd$big <- structure(readBin(as.raw(c(1, 0, 0, 0, 0, 0, 32, 0, 5, rep(0, 14), 128)), "double", 3),
                     class = "integer64")
saveRDS(list(about = about, odd = odd, runs = DataFrame(id = 1:3, run = Rle(c("a", "a", "b")))), "text.rds")

sequences <- Biostrings::DNAStringSet(replicate(10, paste(sample(c("A", "C", "G", "T"), 60, TRUE), collapse = "")))
names(sequences) <- rownames(counts)
phylogeny <- ape::rtree(10)
phylogeny$tip.label <- rownames(counts)
ps <- phyloseq::phyloseq(
  phyloseq::otu_table(t(counts), taxa_are_rows = FALSE), phyloseq::tax_table(taxonomy),
  phyloseq::sample_data(about), phylogeny, sequences
)
saveRDS(ps, "phyloseq.rds")
saveRDS(ps, "phyloseq_ascii.rds", ascii = TRUE, compress = "xz")
numbered <- taxonomy
numbered[] <- ifelse(is.na(taxonomy), NA, paste0(rep(c("k", "p", "c", "o", "f", "g"), each = 10), "__", taxonomy))
colnames(numbered) <- paste0("ta", 1:6)
saveRDS(list(
  a = phyloseq::otu_table(counts, taxa_are_rows = TRUE), b = phyloseq::sample_data(about),
  c = phyloseq::tax_table(numbered)
), "phyloseq_parts.rds")

# Debian has no TreeSummarizedExperiment. This has its parent class, and a slot for its tree.
setClass("TreeSummarizedExperiment", contains = "SingleCellExperiment", slots = c(rowTree = "list"))
shares <- sweep(counts, 2, colSums(counts), "/")
microbiota <- SummarizedExperiment(list(relabundance = shares, counts = counts), rowData = taxonomy)
compounds <- SummarizedExperiment(list(nmr = amounts), rowData = DataFrame(Class = rep(c("acid", "amine"), 3)))
tree <- SingleCellExperiment(assays(microbiota), rowData = taxonomy, colData = about, altExps = list(
  Phylum = SummarizedExperiment(list(counts = rowsum(counts, taxonomy[, "Phylum"])),
                                rowData = DataFrame(Phylum = c("Bacteroidota", "Firmicutes"))),
  metabolites = compounds
))
saveRDS(new("TreeSummarizedExperiment", tree, rowTree = list(phylo = ape::rtree(10))), "tree.rds")

bare <- microbiota
assays(bare, withDimnames = FALSE) <- list(counts = Matrix(unname(counts), sparse = TRUE))
on_disk <- SummarizedExperiment(list(counts = HDF5Array::writeHDF5Array(counts, "gone.h5", "counts")))
on_disk@assays@data$counts@seed@filepath <- "gone.h5"
unlink("gone.h5")
older <- microbiota
fields <- setRefClass("OlderAssays", fields = list(data = "SimpleList"))$new(data = assays(microbiota))
attr(older, "assays") <- fields # As they were held before Bioconductor 3.10.
saveRDS(list(
  bare = bare, on_disk = on_disk, older = older, unnamed = SummarizedExperiment(counts),
  transformed = SummarizedExperiment(list(relabundance = shares, clr = log1p(counts))),
  eset = Biobase::ExpressionSet(counts, Biobase::AnnotatedDataFrame(about))
), "experiments.rds", compress = "xz")

# Each experiment has names of its own. The two tables' even coincide, for different samples.
renamed <- function(x, names, order = seq_len(n)) `colnames<-`(x[, order], names)
mapped <- function(primary, colname) data.frame(primary, colname)
runs <- paste0("run", 1:n)
saveRDS(MultiAssayExperiment(
  list(gut = renamed(microbiota, runs), metabolome = renamed(compounds, runs, n:1),
       cytokines = renamed(cytokines, paste0("well", 1:22), 1:22)),
  about,
  listToMap(list(gut = mapped(samples, runs), metabolome = mapped(rev(samples), runs),
                 cytokines = mapped(samples[1:22], paste0("well", 1:22))))
), "multi.rds")
injected <- cbind(amounts, amounts[, 1:2] * 3)
colnames(injected) <- paste0("inj", 1:(n + 2))
subjects <- rep(paste0("P", 1:(n / 2)), each = 2)
saveRDS(list(
  replicates = MultiAssayExperiment(
    list(gut = microbiota, serum = injected), about,
    listToMap(list(gut = mapped(samples, samples), serum = mapped(c(samples, samples[1:2]), colnames(injected))))
  ),
  visits = MultiAssayExperiment(
    list(gut = microbiota, serum = amounts), data.frame(sex = rep(c("f", "m"), n / 4), row.names = unique(subjects)),
    listToMap(list(gut = mapped(subjects, samples), serum = mapped(subjects, samples)))
  )
), "repeats.rds")

saveRDS(list(otu = counts, metabolites_by_sample = amounts), "misnamed.rds")

# A workspace as an analysis leaves it. Whatever in it was run would leave a file called `ran`.
space <- new.env()
local(envir = space, {
  seqtab.nochim <- t(counts)
  taxa <- taxonomy
  metabolites <- as.data.frame(t(amounts))
  metadata <- about
  model <- lm(age ~ group, about)
  helper <- compiler::cmpfun(function(x, ...) {
    file.create("ran")
    for (k in x) switch(k, a = sapply(x, function(y) y + 1), stop("no"))
  })
  holder <- compiler::cmpfun(eval(call("function", NULL, call("{", helper, quote(1 + 1)))))
  environment(helper) <- environment(holder) <- globalenv()
  lazy <- new.env(parent = baseenv())
  delayedAssign("promise", file.create("ran"), baseenv(), lazy)
  makeActiveBinding("active", helper, lazy)
  delayedAssign("promised", file.create("ran"), baseenv())
  others <- list(as.raw(1:9), 1i, quote(f(x)), expression(a), sum, `if`, 1:1e9, array(0, c(2, 2, 2)),
                 asNamespace("stats"), .BaseNamespaceEnv, as.environment("package:stats"), new("externalptr"))
})
suppressWarnings(save(list = ls(space), envir = space, file = "workspace.RData", eval.promises = FALSE))
saveRDS(space$helper, "function.rds")
suppressWarnings(saveRDS(space$model, "model.rds"))
stopifnot(!file.exists("ran"))

# Objects that were changed after they were made.
corrected <- tree
colnames(corrected) <- samples[c(2, 1, 3:n)]
stopifnot(identical(colnames(altExp(corrected, "metabolites")), colnames(corrected)))
described <- function(x) SummarizedExperiment(list(counts = x), colData = about["group"])
regrouped <- MultiAssayExperiment(list(otu = described(counts), mtb = described(amounts)), about)
regrouped$group <- rep(c("early", "late"), each = n / 2)
twice <- c(samples[1], samples[-n])
mice <- data.frame(mouse = samples, t(amounts), row.names = NULL, check.names = FALSE)
saveRDS(list(
  corrected = corrected, regrouped = regrouped,
  coinciding = MultiAssayExperiment(
    list(otu = counts, genes = counts, mtb = amounts), about,
    listToMap(list(otu = mapped(twice, samples), genes = mapped(twice, samples), mtb = mapped(rev(samples), samples)))
  ),
  filtered = mice[-1, ], numbered = `[[<-`(mice, "mouse", value = 100L + 1:n),
  seeded = structure(counts, seed = 42),
  symmetric = forceSymmetric(Matrix(`rownames<-`(square, NULL), sparse = TRUE))
), "edited.rds", compress = "xz")
saveRDS(list(otu = counts, mtb = amounts, map = about), "mapped.rds")
