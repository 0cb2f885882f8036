"""What the routes share: access, middleware, problems, schemas and paging."""
