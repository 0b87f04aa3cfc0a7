"""The web page, the API's Swagger UI, and the HTML report that shares the page's charts."""
