"""From the body of a request to a queued job."""
