"""What `import indexadmin` offers: back-tests and the REST API as pandas DataFrames. It has no Django."""
