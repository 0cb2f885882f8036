# Keys stay here, so that a job that is saved or shared holds none.
keys <- new.env(parent = emptyenv())

connect <- function(url, key) {
  connection <- list(url = sub("/+$", "", if (is_text(url)) url else "http://127.0.0.1:8000"))
  connection$handle <- unique_token()
  keys[[connection$handle]] <- if (is_text(key)) key else ""
  connection
}

# Not from R's random numbers, which set.seed() repeats and an analysis may depend on.
unique_token <- function() {
  paste0(basename(tempfile("r")), "-", sprintf("%.0f", as.numeric(Sys.time()) * 1e6))
}

is_text <- function(value) is.character(value) && length(value) == 1 && isTRUE(value != "")

`%or%` <- function(value, otherwise) if (is.null(value)) otherwise else value

without_nulls <- function(values) Filter(Negate(is.null), values)

check_named <- function(values, what, example) {
  if (length(values) && !all(nzchar(names(values) %or% ""))) {
    fail("Give each ", what, " a name, as in ", example, ".")
  }
  values
}

query_string <- function(query) {
  query <- without_nulls(check_named(query, "parameter", "alpha = 0.1"))
  parts <- vapply(names(query), function(name) {
    value <- unname(query[name])[[1]]
    if (length(value) != 1 || is.na(value)) fail("`", name, "` takes one value.")
    text <- if (is.numeric(value)) sprintf("%.15g", value) else as.character(value)
    paste0(name, "=", curl::curl_escape(as_utf8(text)))
  }, "")
  if (length(parts)) paste0("?", paste(parts, collapse = "&")) else ""
}

# In the C locale, enc2utf8() would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  is_unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(is_unmarked)) Encoding(text)[is_unmarked] <- "UTF-8"
  enc2utf8(text)
}

to_json <- function(values) {
  if (!length(values)) {
    return("{}")
  }
  values <- rapply(values, as_utf8, "character", how = "replace")
  json <- jsonlite::toJSON(values, auto_unbox = TRUE, digits = NA, null = "null", na = "null")
  enc2utf8(as.character(json))
}

read_json <- function(path) {
  if (file.size(path) > 0) jsonlite::read_json(path, simplifyVector = TRUE)
}

new_request <- function(connection, method, body, form) {
  key <- trimws(keys[[connection$handle]] %or% Sys.getenv("BISBM_API_KEY"))
  handle <- curl::new_handle(
    customrequest = method, followlocation = FALSE, connecttimeout = 10,
    low_speed_limit = 1, low_speed_time = 300
  )
  if (!is.null(body)) curl::handle_setopt(handle, copypostfields = charToRaw(to_json(body)))
  if (!is.null(form)) curl::handle_setform(handle, .list = form)
  curl::handle_setheaders(handle, .list = without_nulls(list(
    Authorization = if (nzchar(key)) paste("Bearer", key),
    `Content-Type` = if (!is.null(body)) "application/json",
    # Every try uses this handle, so the service knows a repeat for what it is.
    `Idempotency-Key` = if (method == "POST") unique_token()
  )))
}

# Writes the answer to `file`, and returns its headers.
send <- function(connection, method, path, file, query = list(), body = NULL, form = NULL,
                 retries = getOption("bisbm.retries", 5)) {
  address <- paste0(connection$url, path, query_string(query))
  handle <- new_request(connection, method, body, form)
  for (attempt in 0:retries) {
    outcome <- try_once(address, handle, file, connection$url)
    if (!inherits(outcome, "bisbm_error")) {
      return(outcome)
    }
    if (!isTRUE(outcome$is_passing) || attempt == retries) stop(outcome)
    Sys.sleep(min(outcome$retry_after %or% (0.25 * 2^attempt), 30))
  }
}

try_once <- function(address, handle, file, url) {
  answer <- tryCatch(curl::curl_fetch_disk(address, file, handle), error = identity)
  if (inherits(answer, "error")) {
    if (grepl("aborted.*callback|callback.*aborted", conditionMessage(answer), TRUE)) interrupt()
    message <- paste0(
      "Cannot reach bisbm at ", url, ". Start it, or set `url` or BISBM_URL. ",
      conditionMessage(answer)
    )
    return(failure(message, "bisbm_unreachable", list(is_passing = TRUE)))
  }
  headers <- curl::parse_headers_list(answer$headers)
  if (answer$status_code < 300) headers else refusal(answer$status_code, headers, file, url)
}

# Older versions of curl turn the user's interrupt into an error.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

refusal <- function(status, headers, file, url) {
  is_passing <- status %in% c(429, 502, 503, 504)
  condition <- if (startsWith(headers$`content-type` %or% "", "application/problem+json")) {
    problem_failure(read_json(file), "bisbm_refusal")
  } else {
    message <- paste0(url, " answered ", status, ", and not as bisbm does. Check `url`.")
    failure(message, if (is_passing) "bisbm_unreachable")
  }
  condition$is_passing <- is_passing
  if (grepl("^[0-9]+$", headers$`retry-after` %or% "")) {
    condition$retry_after <- as.numeric(headers$`retry-after`)
  }
  condition
}

fetch_json <- function(connection, method, path, ...) {
  file <- tempfile()
  on.exit(unlink(file))
  send(connection, method, path, file, ...)
  read_json(file)
}
