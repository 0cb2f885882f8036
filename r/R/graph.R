#' The edges as an igraph graph
#'
#' @inheritParams bisbm_edges
#' @param ... What [bisbm_edges()] takes, such as `alpha` and `method`.
#' @return A bipartite graph of the features that have an edge. An edge has the columns of
#'   [bisbm_edges()]. A vertex has its `feature` id, a `label`, its `cluster`, its `side`, and a
#'   `type` that is true for the metabolites. Its `name` is its id, with its side in front if both
#'   tables have that id.
#' @export
bisbm_graph <- function(job, ..., time = NULL) {
  if (!requireNamespace("igraph", quietly = TRUE)) {
    fail("A graph needs igraph. Install it with install.packages(\"igraph\").")
  }
  edges <- bisbm_edges(job, ..., time = time)
  members <- bisbm_clusters(job, time)
  is_column <- members$type != members$type[1]
  is_shared <- members$name %in% members$name[duplicated(members$name)]
  vertices <- list(
    name = ifelse(is_shared, paste0(members$type, ":", members$name), members$name),
    feature = members$name, label = members$display_name, cluster = members$cluster,
    side = members$type, type = is_column
  )
  # By place, since igraph would take the id "NA" for a gap.
  ends <- rbind(
    match(edges$row, members$name),
    which(is_column)[match(edges$column, members$name[is_column])]
  )
  graph <- igraph::make_empty_graph(directed = FALSE)
  graph <- igraph::add_vertices(graph, nrow(members), attr = vertices)
  graph <- igraph::add_edges(graph, as.vector(ends), attr = as.list(edges))
  igraph::induced_subgraph(graph, unique(as.vector(ends)))
}
