fetch_result <- function(job, route, file, query) {
  path <- job_path(job, route)
  send(job$connection, "GET", path, file, c(query, relation = job$relation))
}

fetch_document <- function(job, route, query = list()) {
  file <- tempfile()
  on.exit(unlink(file))
  fetch_result(job, route, file, query)
  read_json(file)
}

# The service states each column's type, so an id such as 007 or NA is never guessed at.
fetch_table <- function(job, name, query = list()) {
  file <- tempfile()
  on.exit(unlink(file))
  types <- fetch_result(job, paste0(name, ".csv"), file, query)$`column-types`
  if (is.null(types)) fail("The service stated no column types. It must be bisbm 0.3.0 or later.")
  classes <- c(c = "character", d = "numeric", i = "integer", l = "logical")
  table <- utils::read.csv(
    file,
    colClasses = unname(classes[strsplit(types, "")[[1]]]),
    na.strings = "", check.names = FALSE, encoding = "UTF-8"
  )
  is_character <- vapply(table, is.character, TRUE)
  table[is_character] <- lapply(table[is_character], unguarded)
  names(table) <- unguarded(names(table))
  table
}

# A CSV has an apostrophe before any text that a spreadsheet would run.
unguarded <- function(text) {
  at <- which(startsWith(text, "'"))
  replace(text, at, sub("^'('*(\\s*[=+@-]|[\t\r]))", "\\1", text[at], perl = TRUE))
}

in_time_order <- function(table, job) {
  table$time <- factor(table$time, bisbm_result(job)$time_points$time, exclude = NULL)
  table
}

# Whole or not at all.
save_result <- function(job, route, path, query) {
  if (!is_text(path) || !dir.exists(dirname(path))) {
    fail("Cannot write '", toString(path, 200), "'. Give a path in a folder that exists.")
  }
  partial <- tempfile(".bisbm", dirname(path))
  on.exit(unlink(partial))
  if (!file.create(partial, showWarnings = FALSE)) fail("Cannot write in '", dirname(path), "'.")
  fetch_result(job, route, partial, query)
  if (!file.rename(partial, path)) fail("Cannot write '", path, "'. Choose another path.")
  invisible(path)
}
