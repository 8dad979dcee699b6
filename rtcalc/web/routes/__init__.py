"""The HTTP routes, by subject. A handler's docstring is its text in the OpenAPI description."""
