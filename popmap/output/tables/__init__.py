"""How each kind of record looks. A module here defines three functions of the record:

- `data`: the JSON object, without `notes`;
- `rows`: one tidy `Table` or `Stream`, for CSV and TSV;
- `document`: the blocks that people read, for the terminal, Markdown, LaTeX and notebooks.

Where the document can be long, a fourth, `summary`, gives the short form for a screen.
"""
