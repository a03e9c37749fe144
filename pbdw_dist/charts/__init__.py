"""From a stored study and a query string to charts: small tidy tables, and how to draw them."""
