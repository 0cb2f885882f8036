"""Background duties: sweeping, liveness, webhooks and statistics."""
