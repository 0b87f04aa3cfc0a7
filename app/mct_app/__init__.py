"""The MCT service, its web page and its command line."""
