is_plain_list <- function(value) is.list(value) && !is.data.frame(value) && !isS4(value)

is_study <- function(microbes, metabolites) {
  if (inherits(microbes, "MultiAssayExperiment")) {
    return(TRUE)
  }
  is_r_file <- is_text(microbes) && grepl("[.]r(ds|da|data)$", microbes, ignore.case = TRUE)
  is.null(metabolites) && (is_r_file || isS4(microbes))
}

prefixed <- function(prefix, values) {
  structure(values, names = paste0(prefix, names(values), recycle0 = TRUE))
}

# The service takes a further table's data and its options apart.
further_tables <- function(tables) {
  if (!is.null(tables) && !is_plain_list(tables)) {
    fail("Give `tables` as a list, as in tables = list(cytokines = x).")
  }
  tables <- lapply(check_named(tables, "table", "tables = list(cytokines = x)"), function(table) {
    if (is_plain_list(table)) check_named(table, "part", "list(data = x)") else list(data = table)
  })
  options <- lapply(tables, function(table) table[!names(table) %in% c("data", "annotations")])
  list(
    inputs = c(
      prefixed("table.", lapply(tables, `[[`, "data")),
      prefixed("annotations.", lapply(tables, `[[`, "annotations"))
    ),
    options = lapply(options, as_options)
  )
}

# Named even if empty, so that it is written as a JSON object.
as_options <- function(options) {
  check_named(options, "option", "alpha = 0.1")
  if (twice <- anyDuplicated(names(options))) {
    fail("The option ", names(options)[twice], " is set twice. Set it once.")
  }
  structure(Map(as_option, options, names(options)), names = as.character(names(options)))
}

as_option <- function(value, name) {
  if (is.list(value)) {
    value[] <- lapply(value, as_option, name)
    return(value)
  }
  if (!is.null(value) && !is.atomic(value)) {
    fail("The option ", name, " takes text or numbers, as in covariates = c(\"age\", \"batch\").")
  }
  # As JSON's null, the outcome of a failed lookup would switch the option off.
  has_gap <- anyNA(value) && !name %in% c("feature_map", "sample_sizes")
  if (has_gap || any(is.infinite(value))) {
    fail("The option ", name, " holds NA or Inf. Set it, or use NULL.")
  }
  if (is.logical(value) && name %in% c("compare", "subset")) as.character(value) else value
}

post_form <- function(connection, path, inputs, options, fields) {
  folder <- tempfile("bisbm")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  inputs <- without_nulls(inputs)
  # A folder each, since a file's name is what the service's messages call it.
  files <- Map(as_upload, inputs, names(inputs), file.path(folder, seq_along(inputs)))
  for (field in names(without_nulls(fields))) {
    if (length(fields[[field]]) != 1 || is.na(fields[[field]])) fail("`", field, "` is one text.")
  }
  fields <- c(without_nulls(fields), options = to_json(as_options(without_nulls(options))))
  texts <- lapply(fields, function(text) as_utf8(as.character(text)))
  fetch_json(connection, "POST", path, form = c(files, texts))
}

# The service reads R's own format, so types, taxonomy and sample data arrive as they are.
as_upload <- function(table, input, folder) {
  if (is.character(table) && is.null(dim(table))) {
    if (!is_text(table) || !utils::file_test("-f", table)) {
      fail("There is no file '", toString(table, 200), "' to send as ", input, ". Check its path.")
    }
    return(curl::form_file(table))
  }
  dir.create(folder)
  path <- file.path(folder, paste0(gsub("[^A-Za-z0-9._-]", "_", input), ".rds"))
  saveRDS(table, path)
  curl::form_file(path)
}
