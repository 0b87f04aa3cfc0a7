"""What all routes share: errors, access, uploads, paging and the OpenAPI file."""
